"""MATLAB cell arrays, in either file version."""

from collections.abc import Sequence

import numpy as np

from mmfblocks.formats.channels.stored import Array, Region, StoredArray, unreadable

MAX_NESTING = 8
_CELLS_LISTED = 16


def gather_cells(name: str, shape: tuple[int, ...], cells: Sequence[list[StoredArray]]) -> list[StoredArray]:
    """The variables of a cell array, given those of each cell in MATLAB's (column-major) order.

    Matrices of one size also form a single array, with the cells' own axes first.
    """
    inside = [array for cell in cells for array in cell]
    stackable = len(inside) == len(cells) and len({array.shape for array in inside}) == 1
    if not stackable or not all(array.is_numeric for array in inside):
        return [unreadable(name, shape, "a cell array"), *inside]
    outer = tuple(length for length in shape if length > 1)
    positions = np.arange(len(cells)).reshape(outer, order="F")

    def read(region: Region) -> Array:
        chosen = positions[region[: len(outer)]]
        values = np.stack([inside[position].read(region[len(outer) :]) for position in np.ravel(chosen)])
        return values.reshape(chosen.shape + values.shape[1:])

    dtype = np.result_type(*{array.dtype for array in inside})
    note = f"The {len(cells)} cells of {name} make the leading axis."
    stack = StoredArray(name, outer + inside[0].shape, dtype, read, inside[0].streamed, notes=(note,))
    return [stack, *inside] if len(cells) <= _CELLS_LISTED else [stack]
