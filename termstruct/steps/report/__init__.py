"""A day's report, from what the store holds."""
