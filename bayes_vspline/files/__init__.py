"""Bytes to a standard table, and back."""
