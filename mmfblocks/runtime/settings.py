"""A block's settings: declared once, with the help, checks and remote control derived from that."""

import dataclasses
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from mmfblocks.errors import InputError

Check = Callable[[Any], Any]


def setting(
    *,
    default: Any = dataclasses.MISSING,
    help: str = "",
    unit: str = "",
    check: Check | None = None,
    live: bool = False,
) -> Any:
    """Declare a field of a block.

    `check` returns the value to keep or raises ValueError("must be ..."). It is not called for None
    where None is the default. A `live` setting can be changed while the graph runs.
    """
    return dataclasses.field(
        default=default, metadata={"help": help, "unit": unit, "check": check, "live": live}
    )


def checked(field: dataclasses.Field[Any], value: Any) -> Any:
    check = field.metadata.get("check")
    if check is None or (value is None and field.default is None):
        return value
    try:
        return check(value)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{field.name} {error}, not {value!r:.60}") from None


def live_fields(block: Any) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(block) if field.metadata.get("live")}


def describe_live(block: Any) -> dict[str, dict[str, Any]]:
    """Each live setting's value, unit and help, as plain data."""
    return {
        name: {"value": plain(getattr(block, name)), **{key: field.metadata[key] for key in ("unit", "help")}}
        for name, field in live_fields(block).items()
    }


def plain(value: Any) -> Any:
    """`value` with arrays, tuples and ranges as lists."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def positive(value: Any) -> float:
    if not _is_number(value) or value <= 0:
        raise ValueError("must be a positive number")
    return float(value)


def non_negative(value: Any) -> float:
    if not _is_number(value) or value < 0:
        raise ValueError("must be a number from 0")
    return float(value)


def positive_each(value: Any) -> float | list[float]:
    """One positive number, or a list of them."""
    value = plain(value)
    items = value if isinstance(value, list) else [value]
    if not items or not all(_is_number(item) and item > 0 for item in items):
        raise ValueError("must be a positive number or a list of them")
    return [float(item) for item in items] if isinstance(value, list) else float(value)


def whole(least: int, most: int | None = None) -> Callable[[Any], int]:
    def check(value: Any) -> int:
        if not _is_number(value) or value != int(value) or not least <= value <= (most or math.inf):
            raise ValueError(f"must be a whole number from {least}" + (f" to {most}" if most else ""))
        return int(value)

    return check


def one_of(*choices: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}")
        return value

    return check
