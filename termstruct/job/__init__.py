"""The unattended daily job: a validated file, and a run that does only what is new or stale."""
