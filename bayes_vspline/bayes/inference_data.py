"""ArviZ's container of draws, which differs between its generations. ArviZ is slow to import, so that is put off."""

import warnings
from collections.abc import Mapping
from importlib.metadata import version
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from bayes_vspline.support.inputs import Array

InferenceData: TypeAlias = Any  # az.InferenceData before ArviZ 1, and xr.DataTree since
Groups: TypeAlias = dict[str, xr.Dataset]


def arviz() -> ModuleType:
    """Import ArviZ, without its daily notice about version 1."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def to_idata(groups: Groups) -> InferenceData:
    """Wrap groups as the installed ArviZ expects them."""
    if version("arviz").startswith("0."):
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def groups_of(idata: InferenceData) -> Groups:
    """Undo ``to_idata``."""
    if isinstance(idata, xr.DataTree):
        return {name: child.to_dataset() for name, child in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def by_chain_and_draw(arrays: Mapping[str, Array]) -> xr.Dataset:
    """Arrays of shape (chains, draws), as a group for ArviZ."""
    group = xr.Dataset({name: (("chain", "draw"), each) for name, each in arrays.items()})
    return group.assign_coords({name: np.arange(size) for name, size in group.sizes.items()})
