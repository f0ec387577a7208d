"""Stage 2 of reading: from bytes to a frame whose columns have the file's own names."""
