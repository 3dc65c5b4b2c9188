"""Seeded problems that are meant to break a solver."""

import numpy as np


def rayleigh(random, users, antennas):
    return (random.normal(size=(users, antennas)) + 1j * random.normal(size=(users, antennas))) / np.sqrt(2)


def _channel(random, users, antennas):
    channel = rayleigh(random, users, antennas)
    match random.integers(8):
        case 0:  # identical users, in whichever groups they fall
            channel[random.integers(users, size=2)] = channel[0]
        case 1:  # rank-deficient
            rank = random.integers(1, min(users, antennas) + 1)
            channel = rayleigh(random, users, rank) @ rayleigh(random, rank, antennas)
        case 2:  # real, with exact zeros and ties
            channel = random.integers(-1, 2, size=(users, antennas)).astype(float)
            channel[~channel.any(axis=1), 0] = 1
        case 3:  # nearly parallel
            channel = channel[0] + 10 ** random.uniform(-8, -1) * channel
        case 4:  # antennas up to 80 dB apart, or dead
            channel[:, 1:] *= random.choice([0, 1e-4, 1e-2, 1], antennas - 1)
    if random.random() < 0.4:  # users up to 80 dB apart, on either side of the nominal SNR
        spread = random.choice([0, 80, *random.uniform(0, 80, 2)], (users, 1))
        channel = channel * 10 ** ((spread - random.choice([0, 40, 80])) / 20)
    return channel


def _limits(random, antennas, power):
    each = power / antennas * (10 ** random.uniform(-1, 1, antennas) if random.random() < 0.3 else 1)
    match random.integers(6):
        case 0:
            return {"total_power": power}
        case 1:
            half = np.arange((antennas + 1) // 2)
            return {"antenna_power": each, "total_power": 0.8 * power, "shared_limits": [(half, 0.3 * power)]}
    return {"antenna_power": each}


def hard_problem(seed):
    """The arguments of `Problem`: from one antenna up, often more groups than antennas, -30 to 70 dB SNR."""
    random = np.random.default_rng(seed)
    antennas, users = random.integers(1, 9), random.integers(1, 11)
    unit = 10 ** random.uniform(-12, 3)
    return {
        "channel": _channel(random, users, antennas) * np.sqrt(unit),
        "groups": int(random.integers(1, min(users, 6) + 1)),
        "noise": unit,
        "weights": 10 ** random.uniform(-1, 1, users) if random.random() < 0.2 else None,
        **_limits(random, antennas, 10 ** (random.choice([-30, 70, *random.uniform(-30, 70, 6)]) / 10)),
    }
