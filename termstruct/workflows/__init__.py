"""Import paths that earlier releases offered. The code is in ``steps`` and ``job``."""
