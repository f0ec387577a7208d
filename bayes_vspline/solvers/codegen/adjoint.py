"""Reverse-mode differentiation of traced code (Griewank and Walther, 2008).

While a ``Record`` is open, each operation notes how its result depends on its operands. Going back over the notes
writes the code of the gradient. The compiler drops whatever part of that is not used.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from bayes_vspline.support.inputs import Number

Link = tuple[Number, Callable[[Number], Number]]  # an operand, and its share of a slope in the result


class Record:
    """Use it as ``with Record(trace) as record``, around code without a traced loop."""

    def __init__(self, trace: Any) -> None:
        self._trace = trace
        self._links: dict[Number, Iterable[Link]] = {}
        self._loads: list[tuple[Any, Any, Number]] = []

    def __enter__(self) -> "Record":
        self._trace.record = self
        return self

    def __exit__(self, *error: object) -> None:
        self._trace.record = None

    def note(self, result: Number, links: Iterable[Link]) -> None:
        """A later note on one result replaces the earlier, so a function can hide the series that it is made of."""
        self._links.pop(result, None)
        self._links[result] = links

    def note_load(self, memory: Any, index: Any, symbol: Number) -> None:
        """A symbol was read from an array."""
        self._loads.append((memory, index, symbol))

    def pull_back(self, seeds: Iterable[tuple[Number, Number]], into: Mapping[Any, Any]) -> Mapping[Number, Number]:
        """The slope in every symbol, from pairs of a result and the slope in it.

        ``into`` maps arrays that were read to arrays of the same shape, to which the slopes in their entries are added.
        """
        slopes: dict[Number, Number] = defaultdict(float)
        for result, slope in seeds:
            slopes[result] += slope
        for result, links in reversed(self._links.items()):
            for operand, share in links if result in slopes else ():
                if not isinstance(operand, float | int):
                    slopes[operand] += share(slopes[result])
        for memory, index, symbol in self._loads:
            if memory in into and symbol in slopes:
                into[memory][index] = slopes[symbol]
        return slopes
