"""Stage 3 of reading: which column plays which role, and in which unit."""
