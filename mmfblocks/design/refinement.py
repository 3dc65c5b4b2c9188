"""Local optimisation of the precoder itself, from one start or many."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from . import kernels
from .model import Complex, Field, Real
from .problem import Problem
from .randomization import complex_normal
from .results import Certificate, Design, certificate_from, design_from
from .threads import one_blas_thread

_MOST_CANDIDATES = 10_000

# A search starts soft, which smooths poor optima away, and ends sharp. In each round every runner takes up to
# `steps` quasi-Newton steps. Then a share of the field goes on, if within `margin` (natural log) of the lead.
_COLD_ROUNDS = np.array(
    [
        # sharpness, steps, tolerance, share, margin
        [1, 15, 1e-3, 0.45, 0.25],
        [2, 15, 1e-3, 0.3, 0.1],
        [3, 20, 3e-4, 0.2, 0.05],
        [4, 30, 1e-4, 0.1, 0.02],
        [5, 40, 3e-5, 0, math.inf],
        [6, 40, 1e-5, 0, math.inf],
        [8, 40, 1e-5, 0, math.inf],
    ]
)


def refine(problem: Problem, candidates: ArrayLike) -> Design:
    """Climb from the candidates, (candidates, antennas, groups), to local optima, and keep the best.

    The result is never worse than `control_power` on the same candidates.
    """
    starts = problem._beams(problem._checked(candidates, "candidates", ("candidates",)))
    if len(starts) > _MOST_CANDIDATES:
        raise InputError(
            f"candidates holds {len(starts)} precoders; the most to refine is {_MOST_CANDIDATES}"
        )
    with one_blas_thread(problem):
        return _design_from_starts(problem, starts, "refined")


def design_locally(problem: Problem, random: np.random.Generator) -> Design:
    """The path without the relaxation."""
    return _design_from_starts(problem, random_starts(problem, most_starts(problem), random), "local")


def _design_from_starts(problem: Problem, starts: Complex, method: str) -> Design:
    field, record = line_up(problem, starts), kernels.best_candidate(problem._model, starts)
    race(problem, field, cold_rounds(problem), record)
    return design_from(problem, record, method, leader_certificate(problem, field))


def cold_rounds(problem: Problem) -> Real:
    """The rounds for fresh starts. Many users take more and finer steps to sort out."""
    patience = min(max(problem.users / 32, 1), 4)
    rounds: Real = _COLD_ROUNDS * [1, patience, 1 / patience, 1, 1]
    return rounds


def most_starts(problem: Problem, effort: float = 1.0) -> int:
    """Large problems get fewer starts: each costs more, and their optima differ less."""
    return min(max(int(4096 * effort) // (problem.users * problem.group_count), 1), 24)


def random_starts(problem: Problem, count: int, random: np.random.Generator) -> Complex:
    """Beams that reach each user with a random phase and leak little to the other groups."""
    return kernels.steered_beams(problem._model, complex_normal(random, count, problem.users))


def line_up(problem: Problem, starts: Complex) -> Field:
    """A field with one runner for each of the starts, (runners, groups, antennas), which it takes over."""
    runners, users, limits = len(starts), problem.users, problem._model.limit_count
    user_prices, limit_prices = np.full((runners, users), 1 / users), np.full((runners, limits), 1 / limits)
    return Field(starts, user_prices, limit_prices, np.zeros(runners), np.arange(runners, dtype=np.int64))


def race(problem: Problem, field: Field, rounds: Real, record: Complex) -> bool:
    """Run the field through the rounds. True if its leader beat the beams in `record`, and replaced them."""
    return kernels.race(problem._model, field, rounds, record)[0]


def leader_certificate(problem: Problem, field: Field) -> Certificate:
    """The bound that the leader's own prices prove, with λ_i ∝ price_i / S_i and μ ∝ the limits' prices.

    They are the best multipliers where the relaxation is tight. Elsewhere flatter ones prove more.
    """
    leader = field.order[0]
    signal = np.abs(np.sum(problem._model.channel * field.beams[leader][problem.groups], axis=1)) ** 2

    def flattened_by(part: float) -> Certificate:
        user_prices, limit_prices = field.user_prices[leader], field.limit_prices[leader]
        user_prices = (user_prices + part / 2 * user_prices.mean()) / np.maximum(signal, 1e-90)
        return certificate_from(problem, user_prices, limit_prices + part * limit_prices.mean())

    return min(flattened_by(0), flattened_by(1), key=lambda certificate: certificate.upper_bound)
