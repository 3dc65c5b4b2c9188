"""Follow a changing channel, starting each design from the last."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .checks import Groups, Seed, check_seed, finite_array, generator, positive_number
from .limits import SharedLimits
from .methods import solve
from .model import Complex
from .problem import Problem
from .results import Design


def align_phases(precoder: ArrayLike, previous: ArrayLike | None) -> Complex:
    """Turn each group's column to lie closest to the `previous` precoder's. No SINR or power changes.

    Both are (antennas, groups). With no previous precoder, or one of another shape, nothing is turned.
    """
    current = finite_array(precoder, "precoder", ("antennas", "groups"))
    if previous is None or np.shape(previous) != current.shape:
        return current.copy()
    overlap = (current.conj() * finite_array(previous, "previous", ("antennas", "groups"))).sum(axis=0)
    aligned: Complex = current * np.exp(1j * np.angle(overlap))
    return aligned


class Tracker:
    """Designs one precoder for each snapshot of a changing channel."""

    def __init__(
        self,
        groups: Groups,
        antenna_power: ArrayLike | None = None,
        noise: ArrayLike = 1.0,
        *,
        total_power: float | None = None,
        shared_limits: SharedLimits | None = None,
        weights: ArrayLike | None = None,
        time_budget: float | None = None,
        seed: Seed = None,
    ) -> None:
        self._settings: dict[str, Any] = {
            "groups": groups,
            "antenna_power": antenna_power,
            "noise": noise,
            "total_power": total_power,
            "shared_limits": shared_limits,
            "weights": weights,
        }
        self.time_budget = None if time_budget is None else positive_number(time_budget, "time_budget")
        check_seed(seed)
        self._seed = seed
        self.reset()

    def reset(self) -> None:
        self._random = generator(self._seed)
        self._precoder: Complex | None = None

    def update(self, channel: ArrayLike, *, bound: bool = False, **changes: Any) -> Design:
        if unknown := changes.keys() - self._settings.keys():
            raise InputError(f"{min(unknown)} is no setting; the settings are {', '.join(self._settings)}")
        settings = self._settings | changes
        design = solve(Problem(channel, **settings), "refined", "native", 50, self._random)
        self._settings, self._precoder = settings, align_phases(design.precoder, self._precoder)
        return replace(design, precoder=self._precoder)
