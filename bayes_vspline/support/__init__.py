"""Errors and warnings, argument checks, atomic and saved files, and progress."""
