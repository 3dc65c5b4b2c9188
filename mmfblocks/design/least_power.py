"""The paper's problem Q: the least power that gives every user a target SINR."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .checks import Seed, one_of, positive_number
from .methods import solve
from .model import Complex, Real
from .problem import Problem
from .results import Design

_MOST_UTILISATION = 1e9
_MOST_DESIGNS = 40
_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class PowerDesign:
    """The answer to problem Q. The arrays are None if no precoder was found for the target at any power."""

    utilisation: float
    """r: the largest share of any limit that the precoder uses. Infinite if there is no precoder."""
    lower_bound: float
    """Proven: no precoder meets the target with a lower utilisation. Above 1, the target is out of reach."""
    precoder: Complex | None = None
    """(antennas, groups). It meets the target, and so breaks the limits unless `feasible`."""
    sinr: Real | None = None
    antenna_power: Real | None = None

    @property
    def feasible(self) -> bool:
        """Whether the target is met within the limits."""
        return self.utilisation <= 1 + 1e-9


def minimize_power(
    problem: Problem,
    target_sinr: float,
    *,
    method: str = "refined",
    solver: str = "native",
    randomizations: int = 50,
    seed: Seed = None,
) -> PowerDesign:
    """Minimise r such that SINR_i ≥ γ_i·`target_sinr` (linear) for every user, within r times the limits.

    By the paper's Claim 1, r is the factor on the limits at which the max-min design just reaches the
    target. This searches for that factor, up to 1e9. The keywords are those of `design_precoder`.
    """
    target = positive_number(target_sinr, "target_sinr")
    if not 1e-30 < target < 1e30:
        raise InputError(f"target_sinr must lie between 1e-30 and 1e30, not {target:g}")
    one_of(method, "method", ("refined", "sdr", "local"))
    best, lower_bound = PowerDesign(math.inf, 0.0), 0.0
    factor, too_low = 1.0, 0.0
    for _ in range(_MOST_DESIGNS):
        design = solve(problem._with_limits_times(factor), method, solver, randomizations, seed)
        lower_bound = max(lower_bound, _least_utilisation(design, factor, target))
        best = min(best, _scaled_to_target(problem, design.precoder, target), key=lambda one: one.utilisation)
        if design.min_sinr < target:
            too_low = factor
        if too_low >= min(best.utilisation * (1 - _TOLERANCE), _MOST_UTILISATION):
            break
        if math.isinf(best.utilisation):
            factor = min(factor * max(10, target / max(design.min_sinr, 1e-300)), _MOST_UTILISATION)
        else:
            # Just under the best so far: this either improves on it or proves it, and bounds it closely.
            factor = best.utilisation * (1 - _TOLERANCE)
    return PowerDesign(best.utilisation, lower_bound, best.precoder, best.sinr, best.antenna_power)


def _least_utilisation(design: Design, factor: float, target: float) -> float:
    """SINR grows no faster than power, so a bound t ≤ target at this factor proves r ≥ factor·target/t."""
    if design.upper_bound is None or design.upper_bound > target:
        return 0.0
    return factor * target / design.upper_bound


def _scaled_to_target(problem: Problem, precoder: Complex, target: float) -> PowerDesign:
    """The least multiple c·W that meets the target: c² = max_i t_i σ_i² / (S_i − t_i I_i)."""
    received = np.abs(problem.channel @ precoder) ** 2
    own = problem.groups[:, None] == np.arange(problem.group_count)
    targets = target * problem.weights
    margin = received[own] - targets * np.where(own, 0, received).sum(axis=1)
    if margin.min() <= 0:
        return PowerDesign(math.inf, 0.0)
    precoder = precoder * np.sqrt(np.max(targets * problem.noise / margin))
    power = np.sum(np.abs(precoder) ** 2, axis=1)
    return PowerDesign(problem.limits.utilisation(power), 0.0, precoder, problem.sinr(precoder), power)
