"""Tests of whether the model suits the data."""
