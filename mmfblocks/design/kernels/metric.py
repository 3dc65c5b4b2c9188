"""The preconditioner of the local search: M_k = diag(d) + Hᴴ diag(e_k) H for each group k.

It is the curvature that interference and power add to the objective. Dividing the gradient by it makes
a step that nulls a strong user as easy as any other, whatever the SNR.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model import Complex, Model, Real
from .jit import entry_point, kernel
from .linalg import (
    adjoint,
    assign,
    cholesky,
    inverse_adjoint,
    multiply,
    multiply_into,
    power,
    times,
    weighted_gram,
)


class Channel(NamedTuple):
    """H in the two layouts that multiply rows of beams."""

    forward: Complex  # Hᵀ: beams @ forward are the received amplitudes, (groups, users)
    backward: Complex  # conj(H): amplitudes @ backward is Hᴴ applied to each row


class Metric(NamedTuple):
    """With no more antennas than users, `inverses` holds each M_k⁻¹. Otherwise, by Woodbury's identity,

    M_k⁻¹ = D⁻¹ − D⁻¹Hᴴ K_k⁻¹ H D⁻¹ with K_k = diag(1/e_k) + H D⁻¹Hᴴ,

    and it holds each K_k⁻¹, so that the cost is linear in antennas.
    """

    inverse_diagonal: Real
    inverses: Complex


@kernel
def channel_layouts(model: Model) -> Channel:
    backward = np.empty(model.channel.shape, np.complex128)
    for i in range(backward.shape[0]):
        for n in range(backward.shape[1]):
            backward[i, n] = model.channel[i, n].conjugate()
    return Channel(adjoint(backward), backward)


@kernel
def _invert_into(out: Complex, gram: Complex, diagonal: Real) -> None:
    """out = (gram + diag(diagonal))⁻¹, loaded just enough to survive rounding."""
    lower = gram.copy()
    for n in range(len(lower)):
        lower[n, n] = gram[n, n].real * (1 + 1e-12) + diagonal[n]
    cholesky(lower)
    root = inverse_adjoint(lower)
    multiply_into(out, root, adjoint(root))


@kernel
def _reciprocals(values: Real) -> Real:
    out = np.empty(len(values))
    for i in range(len(values)):
        out[i] = 1 / values[i]
    return out


@kernel
def factorise(model: Model, diagonal: Real, user_weights: Real) -> Metric:
    """The metric for d = `diagonal`, (antennas,), and e = `user_weights`, (groups, users)."""
    users, antennas = model.channel.shape
    size, inverse_diagonal = min(users, antennas), _reciprocals(diagonal)
    inverses = np.empty((len(user_weights), size, size), np.complex128)
    if antennas <= users:
        for k in range(len(inverses)):
            _invert_into(inverses[k], weighted_gram(model.channel, user_weights[k]), diagonal)
    else:
        gram = weighted_gram(adjoint(model.channel), inverse_diagonal)
        for k in range(len(inverses)):
            _invert_into(inverses[k], gram, _reciprocals(user_weights[k]))
    return Metric(inverse_diagonal, inverses)


@kernel
def _multiply_each(matrices: Complex, rows: Complex) -> Complex:
    """Row k of the result is matrices[k] @ rows[k]."""
    out = np.empty(rows.shape, np.complex128)
    for k in range(rows.shape[0]):
        for i in range(rows.shape[1]):
            total = 0j
            for j in range(rows.shape[1]):
                total += matrices[k, i, j] * rows[k, j]
            out[k, i] = total
    return out


@kernel
def divide(metric: Metric, channel: Channel, rows: Complex) -> Complex:
    """Row k of the result is M_k⁻¹ rows[k]."""
    if metric.inverses.shape[1] == rows.shape[1]:
        return _multiply_each(metric.inverses, rows)
    out = np.empty(rows.shape, np.complex128)
    for k in range(rows.shape[0]):
        for n in range(rows.shape[1]):
            out[k, n] = times(metric.inverse_diagonal[n], rows[k, n])
    back = multiply(_multiply_each(metric.inverses, multiply(out, channel.forward)), channel.backward)
    for k in range(rows.shape[0]):
        for n in range(rows.shape[1]):
            out[k, n] -= times(metric.inverse_diagonal[n], back[k, n])
    return out


@entry_point
def steered_beams(model: Model, amplitudes: Complex) -> Complex:
    """w_k = M_k⁻¹ Σ_{i∈k} z_i h_iᴴ/‖h_i‖ for each row z of `amplitudes`, (starts, users).

    Every optimum has this form for some d, e and z. Here d = 1, and e_i ∝ 1/‖h_i‖² for the other groups' users.
    """
    users, antennas = model.channel.shape
    inverse_gain, total = np.empty(users), 0.0
    for i in range(users):
        gain = 0.0
        for n in range(antennas):
            gain += power(model.channel[i, n])
        inverse_gain[i] = 1 / gain
        total += model.weight[i] / gain
    user_weights = np.empty((model.group_count, users))
    for k in range(model.group_count):
        for i in range(users):
            leakage = antennas * model.weight[i] / total
            user_weights[k, i] = inverse_gain[i] * (1.0 if model.group[i] == k else 1.0 + leakage)
    channel, metric = channel_layouts(model), factorise(model, np.ones(antennas), user_weights)
    starts = np.empty((len(amplitudes), model.group_count, antennas), np.complex128)
    wanted = np.zeros((model.group_count, users), np.complex128)
    for start in range(len(starts)):
        for i in range(users):
            wanted[model.group[i], i] = times(math.sqrt(inverse_gain[i]), amplitudes[start, i])
        assign(starts[start], divide(metric, channel, multiply(wanted, channel.backward)))
    return starts
