"""Valuing a book, and measuring its risk."""
