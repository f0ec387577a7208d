"""Stage 6 of reading: which rows are fixes, and of which mover and segment."""
