"""The upper bound that a set of multipliers proves.

Take any λ, μ > 0 with Σγλ = Σμ = 1, and for each group k let

    A_k = Σ_{i∈k} λ_i h_iᴴh_i,    B_k = diag(Cᵀμ) + Σ_{j∉k} γ_j λ_j h_jᴴh_j.

If t·B_k ⪰ A_k for every k, then Σ λ_i S_i ≤ t·Σ γ_i λ_i (I_i + 1) for every precoder within the limits, so
some user has SINR_i/γ_i ≤ t. The least such t is the largest eigenvalue of any B_k⁻¹A_k.
"""

import math

import numpy as np

from ..model import Complex, Model, Real
from .jit import entry_point, kernel
from .linalg import add_outer_product, adjoint, dot, inverse_adjoint, multiply, times, weighted_gram
from .power import antenna_prices

_ROUNDING_MARGIN = 1 + 1e-8


@kernel
def _normalised(prices: Real, weights: Real) -> Real:
    """Strictly positive prices with Σ weights·prices = 1, whatever a solver handed over."""
    out = np.empty(len(prices))
    for i in range(len(prices)):
        out[i] = prices[i] if 1e-100 < prices[i] < 1e100 else 1e-100
    total = dot(out, weights)
    for i in range(len(prices)):
        out[i] /= total
    return out


@entry_point
def priced_channel(model: Model, user_prices: Real, limit_prices: Real) -> tuple[Complex, Real, Real]:
    """diag(λ)^½ H diag(Cᵀμ)^-½, in which all multipliers are 1, and the normalised λ and μ."""
    user_prices = _normalised(user_prices, model.weight)
    limit_prices = _normalised(limit_prices, np.ones(len(limit_prices)))
    for limit in range(len(limit_prices)):
        limit_prices[limit] = (1 - 1e-9) * limit_prices[limit] + 1e-9 / len(limit_prices)
    prices = antenna_prices(model, limit_prices)
    channel = np.empty(model.channel.shape, np.complex128)
    for i in range(channel.shape[0]):
        for n in range(channel.shape[1]):
            channel[i, n] = times(math.sqrt(user_prices[i] / prices[n]), model.channel[i, n])
    return channel, user_prices, limit_prices


@kernel
def whitener(model: Model, channel: Complex, group: int) -> Complex:
    """T with Tᴴ B_k T = I, for a priced channel."""
    size = channel.shape[1]
    upper, row = np.zeros((size, size), np.complex128), np.empty(size, np.complex128)
    for n in range(size):
        upper[n, n] = 1
    for j in range(len(channel)):
        if model.group[j] != group:
            for n in range(size):
                row[n] = times(math.sqrt(model.weight[j]), channel[j, n])
            add_outer_product(upper, row)
    return inverse_adjoint(adjoint(upper))


@kernel
def own_rows(model: Model, channel: Complex, group: int) -> Complex:
    rows, count = np.empty(channel.shape, np.complex128), 0
    for i in range(len(channel)):
        if model.group[i] == group:
            for n in range(channel.shape[1]):
                rows[count, n] = channel[i, n]
            count += 1
    return rows[:count]


@entry_point
def dual_bound(model: Model, channel: Complex) -> float:
    """max_k λ_max(B_k⁻¹A_k), for a priced channel."""
    bound = 0.0
    for k in range(model.group_count):
        rows = multiply(own_rows(model, channel, k), whitener(model, channel, k))
        if len(rows) < rows.shape[1]:
            rows = adjoint(rows)  # The smaller Gram matrix has the same largest eigenvalue.
        bound = max(bound, np.linalg.eigvalsh(weighted_gram(rows, np.ones(len(rows))))[-1])
    return bound * _ROUNDING_MARGIN
