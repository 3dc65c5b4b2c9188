"""SciPy's SLSQP on the max-min problem itself, with analytic gradients."""

import numpy as np
from scipy.optimize import minimize


def slsqp(channel, groups, antenna_power, start):
    """Maximise t subject to log SINR_i ≥ t and the antenna limits, from the precoder `start`.

    The variables are t and the real and imaginary parts of W/√P. SciPy's default tolerance applies.
    """
    (users, antennas), count = channel.shape, start.shape[1]
    channel = channel * np.sqrt(antenna_power)
    own = np.eye(count)[groups]
    other, conjugate, diagonal = 1 - own, channel.conj()[:, :, None], np.arange(antennas)
    cost = np.append(np.zeros(2 * start.size), -1.0)

    def unpack(x):
        return x[:-1].view(complex).reshape(antennas, count)

    def powers(precoder):
        amplitude = channel @ precoder
        received = amplitude.real**2 + amplitude.imag**2
        return amplitude, (received * own).sum(axis=1), (received * other).sum(axis=1) + 1

    def margins(x):
        _, signal, disturbance = powers(unpack(x))
        radiated = (x[:-1] ** 2).reshape(antennas, -1).sum(axis=1)
        return np.concatenate([np.log(signal / disturbance) - x[-1], 1 - radiated])

    def jacobian(x):
        amplitude, signal, disturbance = powers(unpack(x))
        pull = 2 * amplitude * (own / signal[:, None] - other / disturbance[:, None])
        rows = np.zeros((users + antennas, len(x)))
        rows[:users, :-1] = np.multiply(conjugate, pull[:, None, :], order="C").reshape(users, -1).view(float)
        rows[:users, -1] = -1
        limits = np.zeros((antennas, antennas, 2 * count))
        limits[diagonal, diagonal] = -2 * x[:-1].reshape(antennas, -1)
        rows[users:, :-1] = limits.reshape(antennas, -1)
        return rows

    x = np.append(np.ascontiguousarray(start / np.sqrt(antenna_power)).view(float), 0.0)
    x[-1] = margins(x)[:users].min()
    constraints = {"type": "ineq", "fun": margins, "jac": jacobian}
    result = minimize(lambda x: -x[-1], x, jac=lambda _: cost, method="SLSQP", constraints=constraints)
    precoder = unpack(result.x)
    return precoder * np.sqrt(antenna_power / np.max(np.sum(np.abs(precoder) ** 2, axis=1)))
