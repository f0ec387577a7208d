"""The location classes of Argos, the satellite system that locates animal tags by the Doppler shift."""

import pandas as pd

from bayes_vspline.files.vocabulary.cells import as_text

# The standard deviations east and north, in metres, that Vincent et al. (2002) measured with tags at a known place,
# as the R package ctmm tabulates them.
CLASS_ERRORS = {
    "3": (295.0, 157.0),
    "2": (485.0, 259.0),
    "1": (1021.0, 494.0),
    "0": (3308.0, 2271.0),
    "A": (1244.0, 762.0),
    "B": (7214.0, 4596.0),
}
INVALID_CLASS, GPS_CLASS = "Z", "G"
_NUMBERED = {"-1": "A", "-2": "B", "-3": "Z", "-9": "Z"}  # in files that hold only numbers


def location_classes(column: pd.Series) -> pd.Series:
    """Each row's class as one character in upper case, where the cell holds one."""
    return as_text(column).str.upper().str.removesuffix(".0").replace(_NUMBERED)
