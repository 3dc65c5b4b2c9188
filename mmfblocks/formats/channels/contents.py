"""Tells a file's format from its first bytes, and lists the arrays in it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mmfblocks.errors import InputError
from mmfblocks.formats.channels.numpy_files import read_npy, read_npz
from mmfblocks.formats.channels.stored import StoredArray
from mmfblocks.formats.channels.table_options import TableOptions
from mmfblocks.formats.channels.variables import with_complex_values


@dataclass(frozen=True)
class Contents:
    format: str
    arrays: list[StoredArray]


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever goes wrong with a file into one line that starts with its name."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:  # On damaged bytes the libraries raise nearly every type there is.
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{name}: {error.strerror}") from error
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{name}: it is damaged or cut short ({reason})") from error


def read_contents(path: Path, table: TableOptions) -> Contents:
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(b"PK"):
        return Contents("NumPy archive", with_complex_values(read_npz(path)))
    return Contents("NumPy array", with_complex_values(read_npy(path)))
