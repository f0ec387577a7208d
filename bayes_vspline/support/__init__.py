"""Errors and warnings, argument checks, atomic files and progress."""
