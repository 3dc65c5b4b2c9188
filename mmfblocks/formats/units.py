"""Powers as people write them."""

import math
import re

from mmfblocks.errors import InputError

__all__ = ["format_power", "parse_power"]

_WATTS = {"kW": 1e3, "W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12, "fW": 1e-15}
_DECIBEL_REFERENCES = {"dbm": 1e-3, "dbw": 1.0}
_POWER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([a-zA-Z]*)")
_PLAIN_LETTERS = str.maketrans("−–µμ", "--uu")


def parse_power(text: str) -> float:
    """Watts from `2`, `2W`, `500mW`, `33dBm` or `3dBW`. The result is finite and not negative."""
    match = _POWER.fullmatch(text.strip().translate(_PLAIN_LETTERS))
    if match is None:
        raise InputError(f"{text!r} is not a power: write it as 2, 2.5W, 500mW or 33dBm")
    try:
        watts = _to_watts(float(match[1]), match[2] or "W", text)
    except OverflowError:
        watts = math.inf
    if watts < 0:
        raise InputError(f"{text!r} is a negative power: for decibels, write {match[1]}dBm or {match[1]}dBW")
    if watts == math.inf:
        raise InputError(f"{text!r} is too large a power")
    return watts


def _to_watts(number: float, unit: str, text: str) -> float:
    if unit.lower() in _DECIBEL_REFERENCES:
        return _DECIBEL_REFERENCES[unit.lower()] * math.pow(10, number / 10)
    if unit.lower() == "db":
        raise InputError(f"{text!r} has no reference: write dBm or dBW")
    if unit in ("MW", "Mw"):
        raise InputError(f"{text!r} would be megawatts: write mW for milliwatts")
    for name, watts in _WATTS.items():
        if unit.lower() == name.lower():
            return number * watts
    raise InputError(f"{text!r} has an unknown unit: use W, mW, uW, kW, dBm or dBW")


def format_power(watts: float) -> str:
    """Three digits and the unit that suits them: `500 mW`. `parse_power` reads it back."""
    rounded = float(f"{watts:.3g}")
    for unit, scale in _WATTS.items():
        if scale <= rounded < 1000 * scale:
            return f"{rounded / scale:.3g} {unit}"
    return f"{rounded:.3g} W"
