"""Numba's cache of machine code on disk, made so that it is never a reason to fail."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class ForgivingCache(FunctionCache):
    """A cache in which a damaged file counts as absent, and what cannot be written is compiled again next time."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise almost anything
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


class _CheckedFiles:
    """A function's index and data files, with a checksum: to run damaged machine code would crash the process."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        entry = self._files.load(key)
        if entry is None:
            return None
        content, checksum = entry
        if checksum != hashlib.sha256(content).digest():
            return None
        own_key, data = pickle.loads(content)
        return data if own_key == key else None  # two processes may have given one file name to two signatures

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, data))
        entry = content, hashlib.sha256(content).digest()
        try:
            self._files.save(key, entry)
        except Exception:  # the index may be damaged, so start a new one
            self.flush()
            self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()
