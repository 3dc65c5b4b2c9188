"""Check a design from its arrays alone, with none of the solver's code."""

import numpy as np


def db(ratio):
    return 10 * np.log10(ratio)


def limit_rows(antennas, antenna_power=None, total_power=None, shared_limits=None, **_):
    """C and b of C @ power <= b, in the documented order."""
    sets = []
    if antenna_power is not None:
        sets += [([n], watts) for n, watts in enumerate(np.broadcast_to(antenna_power, antennas))]
    if total_power is not None:
        sets.append((range(antennas), total_power))
    sets += shared_limits or []
    matrix = np.zeros((len(sets), antennas))
    for row, (members, _) in zip(matrix, sets, strict=True):
        row[list(members)] = 1
    return matrix, np.array([watts for _, watts in sets])


class Referee:
    """Takes the arguments of `Problem`."""

    def __init__(self, channel, groups, noise=1.0, weights=None, **limits):
        self.channel = np.asarray(channel, complex)
        users, antennas = self.channel.shape
        labels = np.arange(users) % groups if np.ndim(groups) == 0 else np.asarray(groups)
        self.own = np.eye(labels.max() + 1)[labels]
        self.noise, self.weights = noise, 1.0 if weights is None else np.asarray(weights)
        self.matrix, self.watts = limit_rows(antennas, **limits)

    def sinr(self, received):
        return (received * self.own).sum(axis=1) / ((received * (1 - self.own)).sum(axis=1) + self.noise)

    def utilisation(self, power):
        return np.max(self.matrix @ power / self.watts)

    def check(self, design):
        """The limits hold, the figures are the precoder's own, and the bound is above them."""
        power = np.sum(np.abs(design.precoder) ** 2, axis=1)
        sinr = self.sinr(np.abs(self.channel @ design.precoder) ** 2)
        assert self.utilisation(power) <= 1 + 1e-9
        assert np.all(np.abs(design.antenna_power - power) <= 1e-12 * power)
        assert np.all(np.abs(design.sinr - sinr) <= 1e-5 * sinr + 1e-12)
        assert design.min_sinr == np.min(design.sinr / self.weights)
        assert design.upper_bound is None or design.min_sinr <= design.upper_bound < np.inf

    def accepts(self, certificate):
        """Weak duality: non-negative multipliers, every Z_k ⪰ 0 and t·Σγλσ² ≥ μ·b."""
        t, users, limits = (
            certificate.upper_bound,
            certificate.user_multipliers,
            certificate.limit_multipliers,
        )
        if min(users.min(), limits.min()) < 0:
            return False
        if t * np.sum(self.weights * users * self.noise) < limits @ self.watts * (1 - 1e-12):
            return False
        scaled = self.channel / np.sqrt(limits @ self.matrix)
        for own in self.own.T:
            coefficients = users * np.where(own, -1, t * self.weights)
            eigenvalues = 1 + np.linalg.eigvalsh(scaled.conj().T * coefficients @ scaled)
            if eigenvalues[0] < -1e-13 * eigenvalues[-1]:
                return False
        return True
