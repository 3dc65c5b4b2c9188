"""Local optimisation of the precoder itself, from one start or many."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import kernels
from .model import Complex, Real
from .problem import Problem
from .randomization import complex_normal
from .results import Design, certificate_from, design_from
from .threads import one_blas_thread


class Summit(NamedTuple):
    """Where a climb ended: the beams, their min SINR, and the multipliers of the users and the limits."""

    beams: Complex
    value: float
    user_prices: Real
    limit_prices: Real


def refine(problem: Problem, candidates: ArrayLike) -> Design:
    """Climb from the candidates, (candidates, antennas, groups), to a local optimum, and keep the best.

    The result is never worse than `control_power` on the same candidates.
    """
    starts = problem._beams(problem._checked(candidates, "candidates", ("candidates",)))
    with one_blas_thread(problem):
        return certified(problem, race(problem, starts), "refined")


def race(problem: Problem, starts: Complex, goal: float = np.inf) -> Summit:
    """Climb from every start, dropping those that lag, until the best has converged or reaches `goal`."""
    return Summit(*kernels.race(problem._model, starts, goal))


def random_starts(problem: Problem, count: int, random: np.random.Generator) -> Complex:
    """Beams that reach each user with a random phase and leak little to the other groups."""
    return kernels.steered_beams(problem._model, complex_normal(random, count, problem.users))


def search_locally(problem: Problem, random: np.random.Generator) -> Summit:
    """The path without the relaxation. Large problems get fewer starts: their optima differ less."""
    count = min(max(4096 // (problem.users * problem.group_count), 1), 16)
    return race(problem, random_starts(problem, count, random))


def certified(problem: Problem, summit: Summit, method: str) -> Design:
    """The design at a summit, with the bound that the summit's own multipliers prove."""
    certificate = certificate_from(problem, summit.user_prices, summit.limit_prices)
    return design_from(problem, summit.beams, method, certificate)
