"""Keeping missing values as NaN in a ``pm.Data``.

``pm.set_data`` turns an array with NaN into a masked array, and stores that. Numba and JAX cannot read one.
"""

from typing import Any

import numpy as np
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.traversal import graph_inputs
from pytensor.link.basic import Container

from bayes_vspline.support.inputs import Tensor


class _UnmaskedContainer(Container):
    """The storage of a shared variable, which takes a masked entry as NaN."""

    def __set__(self, value: Any) -> None:
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(float), np.nan)
        super().__set__(value)

    data = value = property(Container.__get__, __set__)


def keep_nan(observed: Tensor) -> None:
    """Make each ``pm.Data`` behind ``observed`` hold plain arrays with NaN, both now and whenever it is set."""
    for variable in graph_inputs([observed]):
        if isinstance(variable, SharedVariable) and getattr(variable.type, "dtype", "").startswith("float"):
            container = variable.container
            container.__class__ = _UnmaskedContainer  # in place, because the variable's clones share this object
            container.value = container.value
