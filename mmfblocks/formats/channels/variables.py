"""Finds complex values that were stored in two parts, and picks the variable that is the channel."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mmfblocks.errors import InputError
from mmfblocks.formats.channels.stored import Array, Region, StoredArray, abridged, format_shape, join_parts

_PART_WORDS = (("real", "imaginary"), ("real", "imag"), ("re", "im"), ("i", "q"), ("r", "i"))


def find_pairs(names: Sequence[str]) -> dict[int, int]:
    """The position of each real part's name → that of its imaginary part: re0 → im0, H_I → H_Q."""
    unpaired: defaultdict[str, list[int]] = defaultdict(list)
    for position, name in enumerate(names):
        unpaired[name.lower()].append(position)
    pairs = {}
    for real_word, imaginary_word in _PART_WORDS:
        for name in map(str.lower, names):
            for found in re.finditer(real_word, name):
                partner = name[: found.start()] + imaginary_word + name[found.end() :]
                if unpaired[name] and unpaired[partner]:
                    real = unpaired[name].pop(0)
                    pairs[real] = unpaired[partner].pop(0)
    return dict(sorted(pairs.items()))


def with_complex_values(arrays: Sequence[StoredArray]) -> list[StoredArray]:
    """The arrays, with compound types split into fields and each real/imaginary pair made one."""
    fields = [field for array in arrays for field in _split_fields(array)]
    pairs = {r: i for r, i in find_pairs([f.name for f in fields]).items() if _match(fields[r], fields[i])}
    imaginary_parts = set(pairs.values())
    return [
        _pair(field, fields[pairs[position]]) if position in pairs else field
        for position, field in enumerate(fields)
        if position not in imaginary_parts
    ]


def _split_fields(array: StoredArray) -> Iterator[StoredArray]:
    names = array.dtype.names
    if not names:
        yield array
    elif (
        len(names) == 2 and all(array.dtype[n].kind in "iuf" for n in names) and (pairs := find_pairs(names))
    ):
        ((real, imaginary),) = pairs.items()

        def read(region: Region) -> Array:
            records = array.read(region)
            return join_parts(records[names[real]], records[names[imaginary]])

        yield replace(array, dtype=np.dtype(np.complex128), read=read)
    else:
        for name in names:
            yield from _split_fields(_field(array, name))


def _field(array: StoredArray, name: str) -> StoredArray:
    rank, dtype = len(array.shape), array.dtype[name]

    def read(region: Region) -> Array:
        return array.read(region[:rank])[name][(slice(None),) * rank + region[rank:]]

    full_name = f"{array.name}.{name}" if array.name else name
    return StoredArray(full_name, array.shape + dtype.shape, dtype.base, read, array.streamed)


def _match(real: StoredArray, imaginary: StoredArray) -> bool:
    return real.shape == imaginary.shape and real.dtype.kind in "iuf" and imaginary.dtype.kind in "iuf"


def _pair(real: StoredArray, imaginary: StoredArray) -> StoredArray:
    return replace(
        real,
        name=f"{real.name},{imaginary.name}",
        dtype=np.dtype(np.complex128),
        read=lambda region: join_parts(real.read(region), imaginary.read(region)),
    )


def candidates(arrays: Sequence[StoredArray]) -> list[StoredArray]:
    """The arrays that could be a channel: the complex ones, or else the real matrices."""
    numeric = [array for array in arrays if array.is_numeric and array.size]
    complex_arrays = [array for array in numeric if array.is_complex and array.size > 1]
    matrices = [array for array in numeric if len(array.shape) - array.shape.count(1) > 1]
    return complex_arrays or matrices or numeric


def choose_variable(arrays: Sequence[StoredArray], variable: str | None) -> StoredArray:
    """The array that `variable` names (or the pair, as `REAL,IMAG`), or else the only likely one."""
    chosen = _only_candidate(arrays) if variable is None else _named(arrays, variable)
    name = chosen.name or "the array"
    if not chosen.is_numeric:
        inside = [a for a in arrays if a.name.startswith((f"{name}.", f"{name}{{"))]
        advice = f": give --variable with one of {_listed(inside)}" if inside else ""
        raise InputError(f"{name} holds {describe_values(chosen)}, not an array of numbers{advice}")
    if chosen.size == 0:
        raise InputError(f"{name} is empty ({format_shape(chosen.shape)})")
    return chosen


def describe_values(array: StoredArray) -> str:
    if array.content or array.is_numeric:
        return array.content or array.dtype.name
    kinds = {"b": "true/false values", "S": "text", "U": "text", "M": "dates", "m": "durations"}
    return kinds.get(array.dtype.kind, "other data")


def _listed(arrays: Sequence[StoredArray]) -> str:
    return abridged([f"{array.name} ({format_shape(array.shape)})" for array in arrays])


def _only_candidate(arrays: Sequence[StoredArray]) -> StoredArray:
    # The cells of a cell array are offered only where nothing plainer is.
    likely = candidates(arrays)
    likely = [array for array in likely if "{" not in array.name] or likely or list(arrays[:1])
    if not likely:
        raise InputError("it holds no array")
    if len(likely) > 1:
        raise InputError(
            f"several arrays could be the channel: give --variable with one of {_listed(likely)}"
        )
    return likely[0]


def _named(arrays: Sequence[StoredArray], variable: str) -> StoredArray:
    wanted = variable.strip().lstrip("/")
    for array in arrays:
        if wanted == array.name:
            return array
    if wanted.count(",") == 1:
        real, imaginary = (_named(arrays, name) for name in wanted.split(","))
        if real is imaginary and real.is_complex:
            raise InputError(f"--variable: write the pair as {real.name}, real part first")
        if not _match(real, imaginary):
            raise InputError(
                f"--variable: a pair is two real arrays of one shape, not {_listed([real, imaginary])}"
            )
        return _pair(real, imaginary)
    # One part of a pair, or the name that both share, stands for the pair: half a channel is never meant.
    pairs = [array for array in arrays if wanted in _pair_names(array.name)]
    if len(pairs) == 1:
        return pairs[0]
    if [array.name for array in arrays] == [""]:
        raise InputError("it holds one array, which has no name: leave out --variable")
    offered = _listed(candidates(arrays)) or "no array of numbers"
    raise InputError(f"--variable: there is no {variable!r}; it holds {offered}")


def _pair_names(name: str) -> list[str]:
    parts = name.split(",")
    if len(parts) != 2:
        return []
    return [*parts, re.sub(r"(?i)^re(al)?[_.]|[_./]?(real|re|r|i)$", "", parts[0])]
