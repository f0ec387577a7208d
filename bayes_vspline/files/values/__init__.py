"""Stage 4 of reading: from cells to degrees, metres and metres per second."""
