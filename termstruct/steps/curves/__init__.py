"""Fitting curves, and reading rates and diagnostics off them."""
