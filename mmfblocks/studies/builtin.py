"""The studies that come with the package."""

from collections.abc import Mapping
from typing import Any

from .case import LIMITS, check_name
from .sweep import DEFAULT_TRIALS, Sweep


def paper_study(*, trials: int = DEFAULT_TRIALS, seed: int = 0) -> list[Sweep]:
    """The paper's two figures: worst SINR against total power, and against users per group."""
    curves = {
        f"{name}, {limit}": {"method": method, "limit": limit}
        for limit in LIMITS
        for name, method in (("Algorithm 1", "sdr"), ("refined", "refined"))
    }
    system = {"antennas": 5, "groups": 2, "randomizations": 50}
    powers, sizes = {"snr_db": range(-10, 31, 5)}, {"users_per_group": range(1, 9)}
    return [
        Sweep("power", powers, curves, system | {"users": 4}, trials=trials, seed=seed),
        Sweep("users", sizes, curves, system | {"snr_db": 10}, trials=trials, seed=seed),
    ]


def live_study(
    *, trials: int = DEFAULT_TRIALS, seed: int = 0, latency: Mapping[str, float] | None = None
) -> list[Sweep]:
    """Measured worst SINR against Doppler shift and against pilot SNR, with every design's delay counted.

    `latency` gives curves, by name, their seconds a design. The others are timed on this machine.
    """
    curves: dict[str, dict[str, Any]] = {
        "tracking": {"method": "tracked"},
        "Algorithm 1": {"method": "sdr"},
        "Algorithm 1 on SCS": {"method": "sdr", "latency": "scs"},
        "RZF": {"method": "rzf"},
        "matched filter": {"method": "matched"},
    }
    for name, seconds in (latency or {}).items():
        check_name(name, tuple(curves), "a curve of the live study")
        curves[name]["latency"] = seconds
    system = {"antennas": 5, "groups": 2, "users": 8, "snr_db": 10}
    shifts = {"doppler": [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300]}
    pilots = {"pilot_snr_db": range(0, 41, 5)}
    return [
        Sweep("doppler", shifts, curves, system | {"pilot_snr_db": 30}, trials=trials, seed=seed),
        Sweep("pilots", pilots, curves, system | {"doppler": 5}, trials=trials, seed=seed),
    ]
