"""A fitted path as tables: its columns at any times, its draws, and many tracks in one frame."""
