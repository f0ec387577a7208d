"""Fitting every track of an input: splitting it, sharing out the work, and summing up what happened."""
