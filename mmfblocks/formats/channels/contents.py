"""Tells a file's format from its first bytes, and lists the arrays in it."""

import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mmfblocks.errors import InputError
from mmfblocks.formats.channels.netcdf import read_netcdf
from mmfblocks.formats.channels.numpy_files import read_npy, read_npz
from mmfblocks.formats.channels.stored import StoredArray
from mmfblocks.formats.channels.table import read_table
from mmfblocks.formats.channels.table_options import TableOptions
from mmfblocks.formats.channels.variables import with_complex_values

TEXT_TABLE = "text table"

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_HEAD_BYTES = 8192
_BINARY_SUFFIXES = (".npy", ".npz", ".h5", ".hdf5", ".nc")
_NOT_READ = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "it is a Python pickle, which is never loaded as it can run code: save the array with numpy.save"
    ),
    (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "it is compressed: unpack it first",
    (b"\xd0\xcf\x11\xe0",): "it is a spreadsheet workbook: save the sheet as CSV",
    (b"# Created by Octave", b"Octave-1-"): "it is in Octave's own format: save it with save -v7",
    (b"CDF\x05",): "it is NetCDF's CDF-5 variant: convert it with nccopy -k nc4",
    (b"version https://git-lfs",): "it is a Git LFS pointer, not the data: run git lfs pull",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "it is a web page, not the data: download the raw file",
}


@dataclass(frozen=True)
class Contents:
    format: str
    arrays: list[StoredArray]


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever goes wrong with a file into one line that starts with its name."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:  # On damaged bytes the libraries raise nearly every type there is.
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{name}: {error.strerror}") from error
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{name}: it cannot be read, and may be damaged or cut short ({reason})") from error


def read_contents(path: Path, table: TableOptions) -> Contents:
    binary = _binary_reader(path, _checked_head(path))
    if binary is None:
        return Contents(TEXT_TABLE, [read_table(path, table)])
    name, read = binary
    if given := table.given():
        raise InputError(f"{given[0]} is for CSV and TSV files, and this is {name}")
    return Contents(name, with_complex_values(read(path)))


def is_text_file(path: Path) -> bool:
    return _binary_reader(path, _checked_head(path)) is None


def _checked_head(path: Path) -> bytes:
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError(
            "it is a folder" if path.is_dir() else "it is a pipe or device: save it to a file first"
        )
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError("it is empty")
    for signature, reason in _NOT_READ.items():
        if head.startswith(signature):
            raise InputError(reason)
    return head


def _binary_reader(path: Path, head: bytes) -> tuple[str, Callable[[Path], list[StoredArray]]] | None:
    """SciPy and h5py are slow to import, so each waits for a file that needs it."""
    if head.startswith(b"\x93NUMPY"):
        return "NumPy .npy", read_npy
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "NumPy .npz", read_npz
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return "NetCDF-3", read_netcdf
    if any(head.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        from mmfblocks.formats.channels.hdf5 import read_hdf5, read_matlab_v73

        return ("MATLAB v7.3", read_matlab_v73) if head.startswith(b"MATLAB") else ("HDF5", read_hdf5)
    is_v5 = head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")
    if is_v5 or (path.suffix.lower() == ".mat" and 0 in head[:4]):
        from mmfblocks.formats.channels.matlab import read_matlab_v4, read_matlab_v5

        return ("MATLAB v5", read_matlab_v5) if is_v5 else ("MATLAB v4", read_matlab_v4)
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(f"it does not begin as a {path.suffix} file does: it is damaged or misnamed")
    return None
