"""How long a design takes on this machine: the one input of a sweep that no seed can fix."""

import dataclasses
import itertools
import time
from collections.abc import Iterator

from .case import TRACKED, Case
from .draws import Stream, Trial
from .live import channels_back_in_time, designer
from .sweep import Sweep

Latencies = dict[str, list[list[float | None]]]
"""For each sweep, seconds as (points, curves), with None where a curve is not live."""

_FEWEST_DESIGNS = 3
_MOST_DESIGNS = 300
_ENOUGH_SECONDS = 3.0
_DESIGNS_A_DRAW = 10
_CYCLES_A_STEP = 0.02  # successive channels correlate by 0.996


def needs_timing(case: Case) -> bool:
    return case.is_live and isinstance(case.latency, str)


def settle_latencies(sweeps: list[Sweep]) -> Latencies:
    """Take the latencies that are given, and time the rest. Cases that do the same work share one timing."""
    timings: dict[str, float] = {}

    def seconds(case: Case) -> float | None:
        if not needs_timing(case):
            return float(case.latency) if case.is_live else None
        work = case.without("doppler", "pilot_snr_db", "interval", "latency")
        if case.latency == "scs":
            work = dataclasses.replace(work, solver="scs")
        if repr(work) not in timings:
            timings[repr(work)] = _time_designs(work)
        return timings[repr(work)]

    return {sweep.name: [[seconds(case) for case in point] for point in sweep._cases] for sweep in sweeps}


def _time_designs(case: Case) -> float:
    """Mean seconds a design, to two digits. It is processor time, which other programs hardly disturb."""
    times: list[float] = []
    for seconds in itertools.islice(_design_times(case), 1, _MOST_DESIGNS):  # The first pays for imports.
        times.append(seconds)
        if len(times) >= _FEWEST_DESIGNS and sum(times) > _ENOUGH_SECONDS:
            break
    return float(f"{sum(times) / len(times):.2g}")


def _design_times(case: Case) -> Iterator[float]:
    """Each design gets a fresh draw, but a tracker follows one for a while; its cold start is left out."""
    warm_designs = _DESIGNS_A_DRAW if case.method == TRACKED else 0
    for number in itertools.count():
        trial = Trial(0, number)
        design = designer(case, trial.random(Stream.DESIGN))
        channels = channels_back_in_time(case, trial, [_CYCLES_A_STEP] * warm_designs)
        if warm_designs:
            design(channels.pop(0))
        for channel in channels:
            start = time.thread_time()
            design(channel)
            yield time.thread_time() - start
