"""What every stage of reading knows: the names of roles, units, time scales, producers, and what a cell may hold."""
