"""Stage 5 of reading: from cells to UTC, or to seconds where the file has no dates."""
