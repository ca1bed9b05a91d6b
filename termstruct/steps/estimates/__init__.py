"""Estimating and simulating models."""
