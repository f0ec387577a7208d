"""Minimising a score over the hyperparameters."""
