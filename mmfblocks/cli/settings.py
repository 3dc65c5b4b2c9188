"""From the text of the design options to the keywords of `design_precoder`."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from mmfblocks.cli import options
from mmfblocks.errors import InputError
from mmfblocks.formats.units import format_power, parse_power

DEFAULT_ANTENNA_POWER = 1.0
DEFAULT_GROUPS = 2


@dataclass(frozen=True)
class DesignSettings:
    """The arguments of `design_precoder` but the channel. Powers are in watts."""

    groups: list[int]
    antenna_power: float | list[float] | None
    total_power: float | None
    shared_limits: list[tuple[list[int], float]]
    noise: float | list[float]
    weights: list[float] | None
    method: str
    solver: str
    randomizations: int
    seed: int | None

    def keywords(self) -> dict[str, Any]:
        return asdict(self)

    def antenna_limits(self, antennas: int) -> list[float]:
        """The most that each antenna may radiate, by the tightest limit that covers it."""
        limits = _each(self.antenna_power, antennas)
        for members, watts in self._joint_limits(antennas):
            for antenna in members:
                limits[antenna] = min(limits[antenna], watts)
        return limits

    def usable_power(self, antennas: int) -> float:
        """The power radiated when each joint limit is split evenly among its antennas."""
        shares = _each(self.antenna_power, antennas)
        for members, watts in self._joint_limits(antennas):
            for antenna in members:
                shares[antenna] = min(shares[antenna], watts / len(members))
        return sum(shares)

    def describe(self) -> str:
        groups = len(set(self.groups))
        parts = [f"{groups} group{'s' if groups > 1 else ''}"]
        if self.antenna_power is not None:
            parts.append(f"{_format_powers(self.antenna_power)} an antenna")
        if self.total_power is not None:
            parts.append(f"{format_power(self.total_power)} in total")
        if count := len(self.shared_limits):
            parts.append(f"{count} shared limit{'s' if count > 1 else ''}")
        return ", ".join([*parts, f"noise {_format_powers(self.noise)}"])

    def _joint_limits(self, antennas: int) -> list[tuple[list[int], float]]:
        total = [] if self.total_power is None else [(list(range(antennas)), self.total_power)]
        return self.shared_limits + total


@dataclass(frozen=True)
class DesignOptions:
    """The design options as typed. Their lists can be checked only against a channel's size."""

    groups: options.Groups = None
    antenna_power: options.AntennaPower = None
    total_power: options.TotalPower = None
    shared_limits: options.SharedLimits = None
    noise: options.Noise = "1"
    weights: options.Weights = None
    method: options.Method = "refined"
    solver: options.Solver = "native"
    randomizations: options.Randomizations = 50
    seed: options.Seed = None

    def resolve(self, users: int, antennas: int) -> DesignSettings:
        from mmfblocks.design import METHODS, SOLVERS
        from mmfblocks.design.checks import MAX_RANDOMIZATIONS

        for option, name, names in (("--method", self.method, METHODS), ("--solver", self.solver, SOLVERS)):
            if name not in names:
                raise InputError(f"{option} must be one of {', '.join(names)}, not {name!r}")
        if not 0 <= self.randomizations <= MAX_RANDOMIZATIONS:
            raise InputError(f"--randomizations must be from 0 to {MAX_RANDOMIZATIONS}")
        shared_limits = [parse_shared_limit(text, antennas) for text in self.shared_limits or ()]
        return DesignSettings(
            groups=parse_groups(self.groups, users),
            antenna_power=self._antenna_power(antennas, shared_limits),
            total_power=None if self.total_power is None else _power("--total-power", self.total_power),
            shared_limits=shared_limits,
            noise=_one_or_each("--noise", self.noise, users, "users", _power),
            weights=self._weights(users),
            method=self.method,
            solver=self.solver,
            randomizations=self.randomizations,
            seed=self.seed,
        )

    def _antenna_power(
        self, antennas: int, shared_limits: list[tuple[list[int], float]]
    ) -> float | list[float] | None:
        if self.antenna_power is not None:
            return _one_or_each("--antenna-power", self.antenna_power, antennas, "antennas", _power)
        if self.total_power is not None:
            return None
        if not shared_limits:
            return DEFAULT_ANTENNA_POWER
        if free := set(range(antennas)).difference(*(members for members, _ in shared_limits)):
            raise InputError(
                f"antenna {min(free)} has no limit: add it to a --shared-limit, "
                "or give --antenna-power or --total-power"
            )
        return None

    def _weights(self, users: int) -> list[float] | None:
        if self.weights is None:
            return None
        return _each(_one_or_each("--weights", self.weights, users, "users", _weight), users)


def parse_groups(text: str | None, users: int) -> list[int]:
    """Each user's group, from a count or a list."""
    if text is None:
        return [user % DEFAULT_GROUPS for user in range(users)]
    words = _split(text)
    if not all(word.isdecimal() and len(word) < 10 for word in words):
        raise InputError(f"--groups: {text!r} is neither a count such as 2 nor a list such as 0,0,1,1")
    groups = [int(word) for word in words]
    if len(groups) == 1 and (groups, users) != ([0], 1):
        if not 1 <= groups[0] <= users:
            raise InputError(
                f"--groups: the count must be from 1 to the number of users, {users}, not {text}"
            )
        return [user % groups[0] for user in range(users)]
    if len(groups) != users:
        raise InputError(f"--groups lists {len(groups)} users, but there are {users}")
    if empty := set(range(len(set(groups)))) - set(groups):
        raise InputError(f"--groups: group {min(empty)} has no user; number the groups from 0, without gaps")
    return groups


def parse_shared_limit(text: str, antennas: int) -> tuple[list[int], float]:
    """(antenna indices, watts) from `0-3:2W`."""
    from mmfblocks.formats.channels.selection import select

    members, colon, power = text.rpartition(":")
    if not colon:
        raise InputError(f"--shared-limit: write antennas and a power, such as 0-3:2W, not {text!r}")
    return list(select(members, antennas, "antenna", "--shared-limit")), _power("--shared-limit", power)


def _split(text: str) -> list[str]:
    return [word.strip() for word in text.strip().removeprefix("[").removesuffix("]").split(",")]


def _one_or_each(
    option: str, text: str, count: int, noun: str, parse: Callable[[str, str], float]
) -> float | list[float]:
    values = [parse(option, word) for word in _split(text)]
    if len(values) not in (1, count):
        raise InputError(f"{option} lists {len(values)} values for {count} {noun}: give one, or one each")
    return values[0] if len(values) == 1 else values


def _each(value: float | list[float] | None, count: int) -> list[float]:
    return list(value) if isinstance(value, list) else [math.inf if value is None else value] * count


def _power(option: str, text: str) -> float:
    try:
        watts = parse_power(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if watts == 0:
        raise InputError(f"{option} must be above zero")
    return watts


def _weight(option: str, text: str) -> float:
    try:
        weight = float(text)
    except ValueError:
        weight = math.nan
    if not 0 < weight < math.inf:
        raise InputError(f"{option}: {text!r} is not a positive number")
    return weight


def _format_powers(watts: float | list[float]) -> str:
    ends = (min(watts), max(watts)) if isinstance(watts, list) else (watts,)
    return " to ".join(dict.fromkeys(map(format_power, ends)))
