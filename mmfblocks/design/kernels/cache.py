"""Name Numba's cache files, and find them without importing Numba."""

import functools
import hashlib
import importlib.metadata
import os
import platform
from collections.abc import Iterable
from pathlib import Path

_FOLDER = Path(__file__).absolute().parent


@functools.cache
def fingerprint() -> str:
    """Changes with any kernel's source. Numba by itself would miss an edit to a callee in another file."""
    sources = [*sorted(_FOLDER.glob("*.py")), _FOLDER.parent / "model.py"]
    versions = f"{importlib.metadata.version('numba')} {platform.python_version()}".encode()
    return hashlib.sha256(versions + b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]


def _cache_folders() -> list[Path]:
    """Where Numba looks: the folder that the user chose, else beside the sources or in the user's cache."""
    name = f"{_FOLDER.name}_{hashlib.sha1(str(_FOLDER).encode()).hexdigest()}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, name)]
    user_caches = os.environ.get("XDG_CACHE_HOME", "~/.cache"), "~/Library/Caches"
    return [_FOLDER / "__pycache__", *(Path(os.path.expanduser(root), "numba", name) for root in user_caches)]  # noqa: PTH111


def are_cached(entry_points: Iterable[str]) -> bool:
    files = " ".join(file.name for folder in _cache_folders() for file in folder.glob("*.nbc"))
    return all(f".{name}_{fingerprint()}-" in files for name in entry_points)
