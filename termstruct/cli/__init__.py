"""The command line: it makes requests from flags, and prints their results."""
