"""One point of one curve: every setting that a trial needs, checked, with the defaults filled in."""

import dataclasses
import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mmfblocks.design import MAX_ANTENNAS, MAX_USERS, METHODS, SOLVERS, Problem
from mmfblocks.design.checks import MAX_RANDOMIZATIONS, numbers, one_of, positive_each, whole_number
from mmfblocks.errors import InputError
from mmfblocks.formats.units import parse_power

MODELS = ("rayleigh", "rician", "line_of_sight")
LIMITS = ("per-antenna", "sum-power")
TRACKED = "tracked"

_POWERS = ("antenna_power", "total_power", "shared_limits")
_RANGES = {
    "k_factor": (0, 1e12),
    "spacing": (1e-6, 1e6),
    "doppler": (0, 1e9),
    "pilot_snr_db": (-100, 200),
    "interval": (1e-9, 1e6),
}


@dataclass(frozen=True)
class Case:
    """All values are plain numbers, text and lists. Powers are watts, and times are seconds."""

    channel: str = "rayleigh"  # one of MODELS, or the digest of a recording
    antennas: int = 5
    users: int = 4
    k_factor: float = 10.0
    angles: list[float] | None = None
    spacing: float = 0.5

    groups: int | list[int] = 2
    antenna_power: float | list[float] | None = None
    total_power: float | None = None
    shared_limits: list[Any] | None = None
    noise: float | list[float] = 1.0
    weights: float | list[float] | None = None

    method: str = "refined"
    solver: str = "native"
    randomizations: int = 50

    doppler: float | None = None
    pilot_snr_db: float | None = None
    interval: float = 1e-3
    latency: float | str = "measured"

    @property
    def is_live(self) -> bool:
        return self.doppler is not None

    def problem_keywords(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("groups", "noise", "weights", *_POWERS)}

    def design_keywords(self) -> dict[str, Any]:
        how = {"method": self.method, "solver": self.solver, "randomizations": self.randomizations}
        return self.problem_keywords() | how

    def without(self, *names: str) -> Self:
        """The same case with some settings back at their defaults."""
        return dataclasses.replace(self, **{name: getattr(Case, name) for name in names})

    def problem(self) -> Self:
        """What is left when the way of solving is set aside. Cases that agree in it share a bound."""
        return self.without("method", "solver", "randomizations", "pilot_snr_db", "interval", "latency")


SETTINGS = (*(field.name for field in dataclasses.fields(Case)), "snr_db", "limit", "users_per_group")


def check_name(name: object, known: tuple[str, ...], noun: str) -> None:
    if name not in known:
        close = difflib.get_close_matches(str(name), known, n=1)
        advice = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
        raise InputError(f"{name!r} is not {noun}: {advice}")


def make_case(settings: Mapping[str, Any], recorded_shape: tuple[int, int] | None = None) -> Case:
    """The case for a user's `settings`. `recorded_shape` is a recorded channel's (users, antennas)."""
    values = dict(settings)
    _settle_sizes(values, recorded_shape)
    _settle_powers(values)
    case = Case(**values)
    _check_design(case)
    _check_channel(case)
    _check_live(case)
    return case


def idle_settings(case: Case, settings: Mapping[str, Any]) -> dict[str, str]:
    """The settings that cannot act on this case, each with what it would need."""
    needs = {}
    if case.channel != "rician":
        needs["k_factor"] = "channel = 'rician'"
    if case.channel not in ("rician", "line_of_sight"):
        needs |= dict.fromkeys(("angles", "spacing"), "channel = 'rician' or 'line_of_sight'")
    if not case.is_live:
        needs |= dict.fromkeys(("pilot_snr_db", "interval", "latency"), "doppler, which may be 0")
    if case.method not in ("sdr", "refined"):
        needs |= dict.fromkeys(("solver", "randomizations"), "method = 'sdr' or 'refined'")
    if "snr_db" not in settings:
        needs["limit"] = "snr_db"
    return needs


def _number(value: Any, name: str, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def _settle_sizes(values: dict[str, Any], recorded_shape: tuple[int, int] | None) -> None:
    groups = values.get("groups", Case.groups)
    if "users_per_group" in values:
        if "users" in values or not isinstance(groups, int):
            raise InputError("users_per_group takes the place of users, and needs groups as a count")
        values["users"] = groups * whole_number(
            values.pop("users_per_group"), "users_per_group", 1, MAX_USERS
        )
    elif isinstance(groups, list) and not recorded_shape:
        values.setdefault("users", len(groups))
    defaults = recorded_shape or (Case.users, Case.antennas)
    for name, default, most in zip(("users", "antennas"), defaults, (MAX_USERS, MAX_ANTENNAS), strict=True):
        values[name] = whole_number(values.get(name, default), name, 1, most)
        if recorded_shape and values[name] > default:
            raise InputError(f"{values[name]} {name} are asked for, but the channel has {default}")


def _settle_powers(values: dict[str, Any]) -> None:
    for name in values.keys() & {"noise", *_POWERS}:
        try:
            values[name] = _watts(values[name])
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    limit = values.pop("limit", LIMITS[0])
    one_of(limit, "limit", LIMITS)
    if "snr_db" not in values:
        if not values.keys() & _POWERS:
            values["antenna_power"] = 1.0
        return
    name, shares = ("antenna_power", values["antennas"]) if limit == "per-antenna" else ("total_power", 1)
    if name in values:
        raise InputError(f"snr_db with limit = {limit!r} sets {name}: give only one of the two")
    noise = positive_each(values.get("noise", Case.noise), "noise", values["users"], "user")
    snr = 10 ** (_number(values.pop("snr_db"), "snr_db", -200, 200) / 10)
    values[name] = snr * float(noise.mean()) / shares


def _watts(value: Any) -> Any:
    if isinstance(value, list):
        return [_watts(item) for item in value]
    return parse_power(value) if isinstance(value, str) else value


def _check_design(case: Case) -> None:
    one_of(case.method, "method", (*METHODS, TRACKED))
    one_of(case.solver, "solver", SOLVERS)
    whole_number(case.randomizations, "randomizations", 0, MAX_RANDOMIZATIONS)
    Problem(np.ones((case.users, case.antennas)), **case.problem_keywords())


def _check_channel(case: Case) -> None:
    for name, (least, most) in _RANGES.items():
        if (value := getattr(case, name)) is not None:
            _number(value, name, least, most)
    if case.angles is not None:
        angles = numbers(case.angles, "angles")
        if angles.shape != (case.users,) or not np.all(np.abs(angles) <= 90):
            raise InputError(f"angles must give each of the {case.users} users a bearing from -90 to 90")


def _check_live(case: Case) -> None:
    if case.method == TRACKED and not case.is_live:
        raise InputError("method = 'tracked' follows a moving channel: set doppler")
    if case.is_live and case.channel not in MODELS:
        raise InputError(f"doppler needs a channel model ({', '.join(MODELS)}), not recorded snapshots")
    if not isinstance(case.latency, str):
        _number(case.latency, "latency", 0, 1e6)
    elif case.latency not in ("measured", "scs"):
        raise InputError(f"latency must be a number of seconds, 'measured' or 'scs', not {case.latency!r}")
    elif case.latency == "scs" and case.method not in ("sdr", "refined"):
        raise InputError(f"latency = 'scs' needs method = 'sdr' or 'refined', not {case.method!r}")
