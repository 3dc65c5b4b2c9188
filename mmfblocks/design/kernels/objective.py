"""A smooth stand-in for min SINR, with no constraints.

Scaling W to its tightest limit is the same as replacing the noise by the utilisation ρ = max_l u_l(W). So
the problem is to minimise max_i f_i with f_i = γ_i (I_i + ρ)/S_i, over all W. Each maximum is replaced by a
weighted power mean, (Σ price·value^p)^(1/p). With the optimal multipliers as prices, the smooth problem has
the same solution at any sharpness p: this is the exponential method of multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model import Complex, Model, Real
from .jit import kernel
from .linalg import largest, multiply, power, times
from .metric import Channel, Metric, factorise
from .power import antenna_prices, limit_loads


class Smoothing(NamedTuple):
    user_prices: Real  # sums to 1
    limit_prices: Real  # sums to 1
    sharpness: int  # p = 2**sharpness


class Evaluation(NamedTuple):
    loss: float  # log of the smooth max_i f_i
    received: Complex  # h_i w_k, (groups, users)
    signal: Real  # S_i
    disturbance: Real  # I_i + ρ
    user_shares: Real  # ∂ loss / ∂ log f_i
    limit_shares: Real  # ∂ log ρ / ∂ log u_l
    loads: Real  # u_l
    utilisation: float  # ρ


@kernel
def _power_mean(values: Real, prices: Real, sharpness: int) -> tuple[float, Real]:
    """(Σ prices·values^p)^(1/p), and each term's share of the sum."""
    top, shares, total = largest(values), np.empty(len(values)), 0.0
    for i in range(len(values)):
        term = values[i] / top
        for _ in range(sharpness):
            term = max(term * term, 1e-30)
        shares[i] = prices[i] * term
        total += shares[i]
    for i in range(len(values)):
        shares[i] /= total
    for _ in range(sharpness):
        total = math.sqrt(total)
    return top * total, shares


@kernel
def evaluate(model: Model, channel: Channel, smoothing: Smoothing, beams: Complex) -> Evaluation:
    users, antennas = model.channel.shape
    radiated = np.zeros(antennas)
    for k in range(len(beams)):
        for n in range(antennas):
            radiated[n] += power(beams[k, n])
    loads = limit_loads(model, radiated)
    utilisation, limit_shares = _power_mean(loads, smoothing.limit_prices, smoothing.sharpness)
    received = multiply(beams, channel.forward)
    signal, disturbance, shortfall = np.empty(users), np.empty(users), np.empty(users)
    for i in range(users):
        total = utilisation
        for k in range(len(beams)):
            total += power(received[k, i]) if k != model.group[i] else 0.0
        signal[i], disturbance[i] = power(received[model.group[i], i]), total
        shortfall[i] = model.weight[i] * total / signal[i]
    worst, user_shares = _power_mean(shortfall, smoothing.user_prices, smoothing.sharpness)
    return Evaluation(
        math.log(worst), received, signal, disturbance, user_shares, limit_shares, loads, utilisation
    )


@kernel
def _power_costs(model: Model, at: Evaluation, user_shares: Real, limit_shares: Real) -> Real:
    """∂ loss / ∂ (antenna power) = Σ_i share_i/(I_i + ρ) · Cᵀ(share_l·ρ/u_l)"""
    noise_cost = 0.0
    for i in range(len(user_shares)):
        noise_cost += user_shares[i] / at.disturbance[i]
    costs = np.empty(len(limit_shares))
    for limit in range(len(costs)):
        costs[limit] = noise_cost * limit_shares[limit] / max(at.loads[limit] / at.utilisation, 1e-2)
    return antenna_prices(model, costs)


@kernel
def gradient(model: Model, channel: Channel, at: Evaluation, beams: Complex) -> Complex:
    """∂ loss / ∂ conj(w_k) = (diag(costs) + Σ_{j∉k} share_j/(I_j + ρ)·h_jᴴh_j − Σ_{i∈k} share_i/S_i·h_iᴴh_i) w_k"""
    pull = np.empty(at.received.shape, np.complex128)
    for i in range(pull.shape[1]):
        own, leak = model.group[i], at.user_shares[i] / at.disturbance[i]
        for k in range(len(pull)):
            pull[k, i] = times(leak, at.received[k, i])
        pull[own, i] = times(-at.user_shares[i] / at.signal[i], at.received[own, i])
    slope, costs = multiply(pull, channel.backward), _power_costs(model, at, at.user_shares, at.limit_shares)
    for k in range(len(beams)):
        for n in range(len(costs)):
            slope[k, n] += times(costs[n], beams[k, n])
    return slope


@kernel
def blend(prices: Real, even_part: float) -> Real:
    """Prices with a part spread evenly, so that a constraint that was slack is felt as soon as it binds."""
    out = np.empty(len(prices))
    for i in range(len(prices)):
        out[i] = (1 - even_part) * prices[i] + even_part / len(prices)
    return out


@kernel
def curvature(model: Model, smoothing: Smoothing, at: Evaluation) -> Metric:
    """The matrix in `gradient`, with the sign of the group's own users turned to make it positive definite."""
    user_shares, limit_shares = blend(smoothing.user_prices, 0.2), blend(smoothing.limit_prices, 0.2)
    weights = np.empty(at.received.shape)
    for k in range(len(weights)):
        for i in range(len(user_shares)):
            weights[k, i] = user_shares[i] / (at.signal[i] if model.group[i] == k else at.disturbance[i])
    return factorise(model, _power_costs(model, at, user_shares, limit_shares), weights)


@kernel
def multipliers(at: Evaluation) -> tuple[Real, Real]:
    """The shares as multipliers of the constraints: λ_i ∝ share_i/S_i and μ_l ∝ share_l."""
    user_prices = np.empty(len(at.signal))
    for i in range(len(user_prices)):
        user_prices[i] = at.user_shares[i] / at.signal[i]
    return user_prices, at.limit_shares
