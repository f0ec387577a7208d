"""Values of PyMC's variables, without compiling or sampling."""

import numpy as np
import xarray as xr

from bayes_vspline.bayes.inference_data import to_idata


def value(tensor):
    return tensor.eval(mode="FAST_COMPILE")


def at(**draws):
    """Draws without a sampler."""
    arrays = {
        k: (["chain", "draw", *[f"{k}_{i}" for i in range(np.ndim(x))]], np.broadcast_to(x, (2, 4, *np.shape(x))))
        for k, x in draws.items()
    }
    return to_idata({"posterior": xr.Dataset(arrays, {"chain": [0, 1], "draw": np.arange(4)})})
