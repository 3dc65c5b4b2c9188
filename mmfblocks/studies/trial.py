"""One channel draw, met by every curve."""

import math
from collections.abc import Mapping, Sequence

from mmfblocks.design import design_precoder
from mmfblocks.phy.fading import complex_normal

from .case import Case
from .draws import Channel, Stream, Trial, with_direct_path
from .live import Air, precoder_in_use

Outcome = tuple[float, float]
"""The worst SINR and a bound on it, both linear. The bound is NaN where the method gives none."""


def run_trial(cases: Sequence[Case], trial: Trial, recorded: Mapping[str, Channel]) -> list[Outcome]:
    """One outcome a case. `recorded` holds this trial's snapshot of each recording."""
    airs: dict[str, tuple[Air, float]] = {}
    return [_live(case, trial, airs) if case.is_live else _ideal(case, trial, recorded) for case in cases]


def _ideal(case: Case, trial: Trial, recorded: Mapping[str, Channel]) -> Outcome:
    """The channel is known exactly, and holds still."""
    if case.channel in recorded:
        channel = recorded[case.channel][: case.users, : case.antennas]
    else:
        scattered = complex_normal(trial.random(Stream.FADING), (case.users, case.antennas))
        channel = with_direct_path(case, trial, scattered)
    design = design_precoder(channel, **case.design_keywords(), seed=trial.random(Stream.DESIGN))
    return design.min_sinr, design.upper_bound or math.nan


def _live(case: Case, trial: Trial, airs: dict[str, tuple[Air, float]]) -> Outcome:
    """The bound is that of the true channel at the moment of measurement."""
    problem = repr(case.problem())
    if problem not in airs:
        air = Air(case, trial)
        random = trial.random(Stream.DESIGN)
        ideal = design_precoder(air.channel, **case.problem_keywords(), randomizations=0, seed=random)
        airs[problem] = air, ideal.upper_bound or math.nan
    air, bound = airs[problem]
    return air.measure(precoder_in_use(case, trial)), bound
