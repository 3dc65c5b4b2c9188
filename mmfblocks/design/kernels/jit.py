"""How kernels are compiled and cached.

Kernels spell out their loops: array expressions and slice assignments take Numba far longer to compile.
"""

import hashlib
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but NaN and infinity keep their meaning: the kernels test for them.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


def _fingerprint() -> str:
    folder = Path(__file__).parent
    sources = [*sorted(folder.glob("*.py")), folder.parent / "model.py"]
    versions = f"{numba.__version__} {platform.python_version()}".encode()
    return hashlib.sha256(versions + b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]


_FINGERPRINT = _fingerprint()


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. Its code is cached as part of theirs."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile and cache a function that Python calls."""
    # Numba would miss an edit to a callee in another file, so the cache file is named after all sources.
    function.__qualname__ += f"_{_FINGERPRINT}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable.
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def is_cached(entry: Any) -> bool:
    """Whether an entry point is loaded, or has a cache file that is newer than its source."""
    if not hasattr(entry, "py_func") or entry.signatures:
        return True
    if entry.stats.cache_path is None:
        return False
    edited = Path(entry.py_func.__code__.co_filename).stat().st_mtime
    files = Path(entry.stats.cache_path).glob(f"*.{entry.py_func.__qualname__}-*.nbc")
    return any(file.stat().st_mtime >= edited for file in files)
