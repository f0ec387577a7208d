"""A standard table to a smoothed one: geodesy, the receiver model and fleets."""
