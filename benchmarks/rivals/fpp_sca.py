"""Our implementation of FPP-SCA (arXiv 1410.2277) on cvxpy and Clarabel, for the max-min problem.

Feasible point pursuit solves a power minimisation for one SINR target: it linearises each user's signal
about the last point, and adds penalised slacks so that every convex step has a solution. Bisection finds the
highest target.
"""

import warnings

import cvxpy as cp
import numpy as np

PENALTY, MOST_STEPS, STEP_TOLERANCE = 10, 30, 1e-4
BISECTION_TOLERANCE = 1e-3


class ConvexStep:
    """Minimise r + penalty·Σs with I_i + 1 ≤ (2 Re z̄_i h_i w_k − |z_i|²)/t + s_i and antenna powers ≤ r.

    It is built once; the last amplitudes z and the target t are parameters.
    """

    def __init__(self, channel, own):
        users, antennas = channel.shape
        self.channel, self.own = channel, own
        self.real, self.imag = (cp.Variable((antennas, own.shape[1])) for _ in range(2))
        self.slope_real, self.slope_imag, self.offset = (cp.Parameter(users) for _ in range(3))
        slack, utilisation = cp.Variable(users, nonneg=True), cp.Variable()
        real = channel.real @ self.real - channel.imag @ self.imag
        imag = channel.real @ self.imag + channel.imag @ self.real
        signal = cp.multiply(self.slope_real, cp.sum(cp.multiply(own, real), axis=1))
        signal += cp.multiply(self.slope_imag, cp.sum(cp.multiply(own, imag), axis=1))
        leaks = cp.hstack([cp.multiply(1 - own, real), cp.multiply(1 - own, imag)])
        constraints = [
            squares_at_most(leaks, signal - self.offset + slack - 1),
            squares_at_most(cp.hstack([self.real, self.imag]), utilisation * np.ones(antennas)),
        ]
        self.program = cp.Problem(cp.Minimize(utilisation + PENALTY * cp.sum(slack)), constraints)

    def __call__(self, precoder, target):
        amplitude = (self.channel @ precoder * self.own).sum(axis=1)
        self.slope_real.value, self.slope_imag.value = (
            2 * amplitude.real / target,
            2 * amplitude.imag / target,
        )
        self.offset.value = np.abs(amplitude) ** 2 / target
        # At these sizes this factorisation is several times faster than the threaded one that Clarabel picks.
        cost = self.program.solve(solver=cp.CLARABEL, direct_solve_method="qdldl")
        return self.real.value + 1j * self.imag.value, cost


def squares_at_most(rows, bounds):
    """‖row‖² ≤ bound for each row, as one second-order cone each."""
    return cp.SOC(bounds + 1, cp.hstack([2 * rows, (bounds - 1)[:, None]]), axis=1)


def fpp_sca(channel, groups, antenna_power, random):
    """The best precoder met while bisecting from a random start. Each target starts from that best."""
    channel, own = channel * np.sqrt(antenna_power), np.eye(groups.max() + 1)[groups]
    step = ConvexStep(channel, own)

    def within_limits(precoder):
        precoder = precoder / np.linalg.norm(precoder, axis=1).max()
        received = np.abs(channel @ precoder) ** 2
        return precoder, np.min((received * own).sum(axis=1) / ((received * (1 - own)).sum(axis=1) + 1))

    best, low = within_limits(random.normal(size=(channel.shape[1], 2 * own.shape[1])).view(complex))
    high = np.min(np.abs(channel).sum(axis=1) ** 2)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        while high - low > BISECTION_TOLERANCE * high:
            target, precoder, last_cost = (low + high) / 2, best, np.inf
            for _ in range(MOST_STEPS):
                precoder, cost = step(precoder, target)
                best, low = max((best, low), within_limits(precoder), key=lambda pair: pair[1])
                if low >= target or last_cost - cost < STEP_TOLERANCE * cost:
                    break
                last_cost = cost
            if low < target:
                high = target
    return best * np.sqrt(antenna_power)
