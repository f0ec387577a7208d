"""Formats that hold rows of cells under a header."""
