"""NetCDF-3 files, and the packing attributes that NetCDF-4 shares with them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mmfblocks.formats.channels.stored import Array, Region, StoredArray, check_variable_count

PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
_NEVER_WRITTEN = 9.969209968386869e36


def unpack(values: Array, attributes: Mapping[str, Any]) -> Array:
    """value · scale_factor + add_offset, and NaN where a fill value stands."""
    if values.dtype.kind not in "iuf":
        return values
    fills = [fill for name in PACKING[:2] for fill in np.ravel(attributes.get(name, []))]
    unpacked = np.where(np.isin(values, [*fills, _NEVER_WRITTEN]), np.nan, values.astype(np.float64))
    scale, offset = (
        np.ravel(attributes.get("scale_factor", 1))[0],
        np.ravel(attributes.get("add_offset", 0))[0],
    )
    return np.asarray(unpacked * scale + offset)


def read_netcdf(path: Path) -> list[StoredArray]:
    with _open(path) as file:
        check_variable_count(len(file.variables))
        return [_describe(path, name, variable) for name, variable in file.variables.items()]


def _open(path: Path) -> Any:
    from scipy.io import netcdf_file

    return netcdf_file(path, mmap=True)


def _describe(path: Path, name: str, variable: Any) -> StoredArray:
    attributes = {key: getattr(variable, key) for key in PACKING if hasattr(variable, key)}

    def read(region: Region) -> Array:
        with _open(path) as file:
            return unpack(np.array(file.variables[name].data[region]), attributes)

    return StoredArray(name, variable.shape, variable.data.dtype, read, True, tuple(variable.dimensions))
