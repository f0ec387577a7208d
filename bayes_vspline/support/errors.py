"""How the package tells a user that something is wrong."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause.

    Examples
    --------
    >>> import bayes_vspline as bv
    >>> try:
    ...     bv.fit([0, 1, 2], [0, 1, 0], lam=-1)
    ... except bv.InputError as error:
    ...     print(error)
    lam must be a positive number, not -1
    """


def warn(message: str) -> None:
    """Issue a ``UserWarning`` that points at the caller's code, unless warnings are being collected."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("bayes_vspline."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather our warnings in a list. Unlike ``warnings.catch_warnings``, this is safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
