"""The relaxation, by a primal-dual interior-point method (HKM direction, Mehrotra's corrector).

With a_j the rows of [H; I] and q_jk = a_j X_k a_jᴴ, it minimises β = 1/SINR subject to X_k ⪰ 0, s ≥ 0 and

    γ_i (Σ_{l≠k} q_il + 1) − β q_ik + s_i = 0    for user i in group k
    Σ_n C_ln Σ_k q_nk + s_l = 1                  for each limit l.

So row j enters with the coefficient c_jk = γ_j, −β or 1, and for multipliers y the dual matrices are
Z_k = Σ_j c_jk y_j a_jᴴa_j. Each term has rank one, which leaves a Newton system of only users + limits rows.
After each step every group changes basis so that Z_k = I. That keeps X_k well conditioned at any SNR.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model import Complex, Model, Real
from .bound import own_rows, priced_channel, whitener
from .jit import entry_point, kernel
from .linalg import (
    adjoint,
    assign,
    cholesky,
    cholesky_solve,
    dot,
    inverse_adjoint,
    largest,
    multiply,
    multiply_into,
    power,
    times,
    weighted_gram,
)
from .power import antenna_prices, limit_loads

_TOLERANCE = 1e-5
_MOST_STEPS = 100


class Point(NamedTuple):
    rows: Complex  # (groups, users + antennas, antennas): the a_j in each group's basis
    x: Complex  # (groups, antennas, antennas)
    slack: Real  # (users + limits,)
    price: Real  # y, (users + limits,)
    beta: float


class Step(NamedTuple):
    x: Complex
    z: Complex
    slack: Real
    price: Real
    beta: float


class System(NamedTuple):
    """The factorised Newton system M dy + column·dβ = right side, with signal·dy = 0 to fix the scale of y."""

    factor: Real
    solved_column: Real
    signal: Real


@kernel
def _coefficients(model: Model, beta: float) -> Real:
    """c_jk, (groups, users + antennas)"""
    users, antennas = model.channel.shape
    c = np.ones((model.group_count, users + antennas))
    for k in range(model.group_count):
        for i in range(users):
            c[k, i] = -beta if model.group[i] == k else model.weight[i]
    return c


@kernel
def _to_constraints(model: Model, per_row: Real) -> Real:
    """Users' entries as they are, then C times the antennas' entries."""
    users = len(model.group)
    out = np.zeros(users + model.limit_count)
    for i in range(users):
        out[i] = per_row[i]
    for e in range(len(model.share)):
        out[users + model.limit[e]] += model.share[e] * per_row[users + model.antenna[e]]
    return out


@kernel
def _dual_weights(model: Model, price: Real, beta: float) -> Real:
    """c_jk y_j, where an antenna's y is the sum over its limits."""
    users = len(model.group)
    weights, antenna_price = _coefficients(model, beta), antenna_prices(model, price[users:])
    for k in range(len(weights)):
        for j in range(weights.shape[1]):
            weights[k, j] *= price[j] if j < users else antenna_price[j - users]
    return weights


@kernel
def _row_powers(rows: Complex, x: Complex) -> Real:
    """q_jk = Re a_j X_k a_jᴴ, (groups, users + antennas)"""
    q = np.empty(rows.shape[:2])
    for k in range(len(rows)):
        product = multiply(rows[k], x[k])
        for j in range(rows.shape[1]):
            total = 0.0
            for n in range(rows.shape[2]):
                total += (product[j, n] * rows[k, j, n].conjugate()).real
            q[k, j] = total
    return q


@kernel
def _primal_value(model: Model, q: Real) -> tuple[float, float]:
    """The min SINR of X once it is scaled to the tightest limit, and the utilisation that it had before."""
    users, antennas = model.channel.shape
    radiated = np.zeros(antennas)
    for k in range(len(q)):
        for n in range(antennas):
            radiated[n] += q[k, users + n]
    utilisation, value = largest(limit_loads(model, radiated)), math.inf
    for i in range(users):
        disturbance = utilisation
        for k in range(len(q)):
            disturbance += q[k, i] if k != model.group[i] else 0.0
        value = min(value, q[model.group[i], i] / (model.weight[i] * disturbance))
    return value, utilisation


@kernel
def _schur_matrix(model: Model, point: Point, signal: Real) -> tuple[Real, Real]:
    """M_ij = Σ_k c_ik c_jk Re[(a_i X_k a_jᴴ)(a_j a_iᴴ)] + δ_ij s_i/y_i, and the column that multiplies dβ."""
    users, size, c = len(model.group), point.rows.shape[1], _coefficients(model, point.beta)
    by_row, cross = np.zeros((size, size)), np.zeros(size)
    for k in range(len(c)):
        columns = adjoint(point.rows[k])
        primal, dual = (
            multiply(multiply(point.rows[k], point.x[k]), columns),
            multiply(point.rows[k], columns),
        )
        for i in range(size):
            own_price = point.price[i] if i < users and model.group[i] == k else 0.0
            for j in range(size):
                term = c[k, j] * (primal[i, j] * dual[i, j].conjugate()).real
                by_row[i, j] += c[k, i] * term
                cross[j] += own_price * term
    matrix = _to_constraint_pairs(model, by_row)
    column = _to_constraints(model, cross)
    for j in range(len(matrix)):
        matrix[j, j] += point.slack[j] / point.price[j]
        column[j] = signal[j] - column[j]
    return matrix, column


@kernel
def _to_constraint_pairs(model: Model, by_row: Real) -> Real:
    """`_to_constraints` along both axes."""
    users = len(model.group)
    out = np.zeros((users + model.limit_count, users + model.limit_count))
    for e in range(-users, len(model.share)):
        source, target = (
            (e + users, e + users) if e < 0 else (users + model.antenna[e], users + model.limit[e])
        )
        row = _to_constraints(model, by_row[source])
        for j in range(len(row)):
            out[target, j] += row[j] * (1.0 if e < 0 else model.share[e])
    return out


@kernel
def _newton_system(model: Model, point: Point, signal: Real) -> tuple[System, bool]:
    matrix, column = _schur_matrix(model, point, signal)
    # M is nearly singular along y. As signal·dy = 0, a multiple of signal·signalᵀ mends that for free.
    stiffness = point.beta / dot(signal, point.price)
    for i in range(len(matrix)):
        matrix[i, i] *= 1 + 1e-14
        for j in range(i + 1):
            matrix[i, j] += stiffness * signal[i] * signal[j]
    solvable = cholesky(matrix)
    cholesky_solve(matrix, column)
    return System(matrix, column, signal), solvable


@kernel
def _direction(model: Model, point: Point, system: System, aim: Complex, slack_aim: Real) -> Step:
    """Newton's step towards feasibility, X_k Z_k = aim_k and s_j y_j = slack_aim_j."""
    users, c, q = len(model.group), _coefficients(model, point.beta), _row_powers(point.rows, aim)
    by_row = np.zeros(c.shape[1])
    for k in range(len(c)):
        for j in range(len(by_row)):
            by_row[j] += c[k, j] * q[k, j]
    price = _to_constraints(model, by_row)
    for j in range(len(price)):
        price[j] += slack_aim[j] / point.price[j] + (model.weight[j] if j < users else -1.0)
    cholesky_solve(system.factor, price)
    beta = dot(system.signal, price) / dot(system.signal, system.solved_column)
    slack = np.empty(len(price))
    for j in range(len(price)):
        price[j] -= beta * system.solved_column[j]
        slack[j] = (slack_aim[j] - point.slack[j] * price[j]) / point.price[j] - point.slack[j]
    weights = _dual_weights(model, price, point.beta)
    for i in range(users):
        weights[model.group[i], i] -= beta * point.price[i]
    x, z = _matrix_steps(point, weights, aim)
    return Step(x, z, slack, price, beta)


@kernel
def _matrix_steps(point: Point, weights: Real, aim: Complex) -> tuple[Complex, Complex]:
    """dZ_k = Σ_j weights_jk a_jᴴa_j, and dX_k = the Hermitian part of aim_k − X_k − X_k dZ_k."""
    x, z = np.empty(aim.shape, np.complex128), np.empty(aim.shape, np.complex128)
    for k in range(len(aim)):
        assign(z[k], weighted_gram(point.rows[k], weights[k]))
        product = multiply(point.x[k], z[k])
        for i in range(len(product)):
            for j in range(i + 1):
                below = aim[k, i, j] - point.x[k, i, j] - product[i, j]
                above = aim[k, j, i] - point.x[k, j, i] - product[j, i]
                x[k, i, j] = times(0.5, below + above.conjugate())
                x[k, j, i] = x[k, i, j].conjugate()
    return x, z


@kernel
def _identities(point: Point, scale: float) -> Complex:
    out = np.zeros(point.x.shape, np.complex128)
    for k in range(out.shape[0]):
        for n in range(out.shape[1]):
            out[k, n, n] = scale
    return out


@kernel
def _longest_step(matrices: Complex, change: Complex, values: Real, value_change: Real) -> float:
    """Nearly the largest α ≤ 1 that keeps matrices + α·change positive definite and the values positive."""
    length, trial = 1.0, np.empty(matrices.shape[1:], np.complex128)
    for j in range(len(values)):
        if values[j] + length * value_change[j] < 0:
            length = -values[j] / value_change[j]
    for k in range(len(matrices)):
        while length > 1e-9:
            for i in range(len(trial)):
                for j in range(i + 1):
                    trial[i, j] = matrices[k, i, j] + times(length, change[k, i, j])
            if cholesky(trial):
                break
            length -= min(1.01 - length, 0.25 * length)
    return length


@kernel
def _step_lengths(point: Point, step: Step) -> tuple[float, float]:
    primal = _longest_step(point.x, step.x, point.slack, step.slack)
    dual = _longest_step(_identities(point, 1.0), step.z, point.price, step.price)
    return primal, dual


@kernel
def _gap(point: Point) -> float:
    """Σ_k tr(X_k Z_k) + s·y"""
    gap = dot(point.slack, point.price)
    for k in range(point.x.shape[0]):
        for n in range(point.x.shape[1]):
            gap += point.x[k, n, n].real
    return gap


@kernel
def _corrected_direction(model: Model, point: Point, system: System) -> Step:
    """Mehrotra: see how far a step towards zero gap gets, then aim accordingly and cancel its dX·dZ."""
    aim, slack_aim = _identities(point, 0.0), np.zeros(len(point.slack))
    probe = _direction(model, point, system, aim, slack_aim)
    primal, dual = _step_lengths(point, probe)
    reach = min(primal, dual)
    centre = max((1 - reach) ** 2, 1e-3) * _gap(point) / (len(slack_aim) + aim.shape[0] * aim.shape[1])
    for k in range(len(aim)):
        multiply_into(aim[k], probe.x[k], probe.z[k])
        for i in range(aim.shape[1]):
            for j in range(aim.shape[1]):
                aim[k, i, j] = (centre if i == j else 0.0) - times(reach, aim[k, i, j])
    for j in range(len(slack_aim)):
        slack_aim[j] = centre - reach * probe.slack[j] * probe.price[j]
    return _direction(model, point, system, aim, slack_aim)


@kernel
def _moved(values: Real, change: Real, length: float) -> Real:
    out = np.empty(len(values))
    for j in range(len(values)):
        out[j] = values[j] + length * change[j]
    return out


@kernel
def _rebase(model: Model, point: Point) -> tuple[Point, bool]:
    """The same point in the bases where Z_k = L Lᴴ becomes I: a ← a L⁻ᴴ, X ← Lᴴ X L. False unless Z_k ≻ 0."""
    weights = _dual_weights(model, point.price, point.beta)
    rows, x = np.empty(point.rows.shape, np.complex128), np.empty(point.x.shape, np.complex128)
    for k in range(len(x)):
        lower = weighted_gram(point.rows[k], weights[k])
        if not cholesky(lower):
            return point, False
        for i in range(len(lower)):
            for j in range(i):
                lower[j, i] = 0
        multiply_into(rows[k], point.rows[k], inverse_adjoint(lower))
        multiply_into(x[k], adjoint(lower), multiply(point.x[k], lower))
    return Point(rows, x, point.slack, point.price, point.beta), point.beta > 0


@kernel
def _advance(model: Model, point: Point, step: Step) -> tuple[Point, bool]:
    """Take most of the longest step, and less where the product dβ·dy, which Newton ignores, spoils Z ≻ 0."""
    primal, dual = _step_lengths(point, step)
    length = min(primal, dual)
    length *= 0.9 + 0.09 * length
    while length > 1e-6:
        x = point.x.copy()
        for k in range(x.shape[0]):
            for i in range(x.shape[1]):
                for j in range(x.shape[2]):
                    x[k, i, j] += times(length, step.x[k, i, j])
        slack, price = _moved(point.slack, step.slack, length), _moved(point.price, step.price, length)
        moved, inside = _rebase(model, Point(point.rows, x, slack, price, point.beta + length * step.beta))
        if inside:
            return moved, True
        length *= 0.7
    return point, False


@kernel
def _start(model: Model) -> Point:
    """A centred point: prices that even out the users' gains, a β that keeps Z_k ≻ 0, and X_k ∝ Z_k⁻¹."""
    users, antennas = model.channel.shape
    gain_inverse = np.empty(users)
    for i in range(users):
        gain = 0.0
        for n in range(antennas):
            gain += power(model.channel[i, n])
        gain_inverse[i] = 1 / gain
    channel, user_price, limit_price = priced_channel(model, gain_inverse, np.ones(model.limit_count))
    antenna_price = antenna_prices(model, limit_price)
    rows, trace = np.empty((model.group_count, users + antennas, antennas), np.complex128), 0.0
    for k in range(len(rows)):
        basis = whitener(model, channel, k)
        own, total = multiply(own_rows(model, channel, k), basis), 0.0
        for i in range(len(own)):
            for n in range(antennas):
                total += power(own[i, n])
        trace = max(trace, total)
        for n in range(antennas):
            for j in range(antennas):
                basis[n, j] = times(1 / math.sqrt(antenna_price[n]), basis[n, j])
        multiply_into(rows[k, :users], model.channel, basis)
        assign(rows[k, users:], basis)
    price, slack = np.empty(users + model.limit_count), np.empty(users + model.limit_count)
    centre = 1 / (len(price) + len(rows) * antennas)
    for j in range(len(price)):
        price[j] = user_price[j] if j < users else limit_price[j - users]
        slack[j] = centre / price[j]
    x = np.zeros((len(rows), antennas, antennas), np.complex128)
    point, _ = _rebase(model, Point(rows, x, slack, price, 0.9 / trace))
    return Point(point.rows, _identities(point, centre), slack, price, point.beta)


@kernel
def _covariances(model: Model, point: Point, utilisation: float) -> Complex:
    """X_k in the antennas' basis, scaled to the tightest limit."""
    out = np.empty(point.x.shape, np.complex128)
    for k in range(len(out)):
        basis = point.rows[k, len(model.group) :]
        product = multiply(multiply(basis, point.x[k]), adjoint(basis))
        for i in range(len(product)):
            for j in range(len(product)):
                out[k, i, j] = times(0.5 / utilisation, product[i, j] + product[j, i].conjugate())
    return out


@entry_point
def solve_relaxation(model: Model) -> tuple[Complex, float, Real, Real]:
    """The covariances, their min SINR, and the multipliers of the users and of the limits."""
    users, point = len(model.group), _start(model)
    best, best_value, best_utilisation = point, 0.0, 1.0
    for _ in range(_MOST_STEPS):
        q = _row_powers(point.rows, point.x)
        value, utilisation = _primal_value(model, q)
        if value > best_value:
            best, best_value, best_utilisation = point, value, utilisation
        signal = np.zeros(len(point.price))
        for i in range(users):
            signal[i] = q[model.group[i], i]
        gap = _gap(point) / (point.beta * dot(signal, point.price))
        if gap < _TOLERANCE and value * point.beta > 1 - _TOLERANCE:
            break
        system, solvable = _newton_system(model, point, signal)
        if not solvable:
            break
        point, moved = _advance(model, point, _corrected_direction(model, point, system))
        if not moved:
            break
    return _covariances(model, best, best_utilisation), best_value, point.price[:users], point.price[users:]
