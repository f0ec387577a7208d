"""Stage 1 of reading: from a path to bytes and text, within limits."""
