"""The classes for one's own PyMC model: ``VSplineNormal``, ``VSplineCov`` and ``with_derivatives``."""
