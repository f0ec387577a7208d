"""The numerics behind the means, bands and draws of a ``Curve``."""
