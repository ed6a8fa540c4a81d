"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with numba, releasing the GIL, and cache the result where a folder is writable.

    Threads come from a pool of ours: numba's `parallel=True` resets torch's thread count and dies
    in forked children. A kernel calls only kernels of its own file, since the cache misses edits
    to any other.
    """
    compile_with: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.jit(cache=True, **compile_with)(function)
    except RuntimeError:
        return numba.jit(**compile_with)(function)
