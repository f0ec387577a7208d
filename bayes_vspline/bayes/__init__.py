"""The V-spline in PyMC and ArviZ: ``sample``, its results and checks, and the classes for one's own model."""
