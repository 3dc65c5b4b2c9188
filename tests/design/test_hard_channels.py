"""10,000 problems that are meant to break the solvers, and the largest sizes."""

import numpy as np
import pytest

from mmfblocks.design import MAX_ANTENNAS, MAX_USERS, METHODS, Tracker, design_precoder
from tests.design.hard_channels import hard_problem, rayleigh
from tests.design.proofs import Referee, db

pytestmark = pytest.mark.filterwarnings("error")


def tracked(seed, channel, **settings):
    """The tracker's design for the channel, arriving from one nearby."""
    tracker = Tracker(**settings, seed=seed)
    tracker.update(channel * (1 + 0.2 * rayleigh(np.random.default_rng(seed), *channel.shape)))
    return tracker.update(channel)


@pytest.mark.parametrize("first", range(0, 10_000, 1000))
def test_no_exception_no_broken_limit_and_no_bound_under_any_design(first):
    unconverged = 0
    for seed in range(first, first + 1000):
        arguments = hard_problem(seed)
        referee = Referee(**arguments)
        designs = {method: design_precoder(**arguments, method=method, seed=seed) for method in METHODS}
        designs["tracked"] = tracked(seed, **arguments)
        for design in designs.values():
            referee.check(design)
        best = max(design.min_sinr for design in designs.values())
        assert all(best <= (design.upper_bound or np.inf) for design in designs.values()), seed
        assert designs["refined"].min_sinr >= designs["sdr"].min_sinr > 0, seed
        assert min(designs["local"].min_sinr, designs["tracked"].min_sinr) > 0, seed
        assert referee.accepts(designs["refined"].certificate), seed
        unconverged += not designs["refined"].converged
    assert unconverged <= 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("snr_db", [-280, -150, 150, 280])
def test_absurd_units_still_give_a_sound_design(method, snr_db):
    for users, antennas, groups in (4, 5, 2), (9, 3, 3), (3, 20, 1):
        channel = rayleigh(np.random.default_rng(0), users, antennas) * 10 ** (snr_db / 20)
        design = design_precoder(channel, groups, 1.0, method=method, seed=0)
        assert np.sum(np.abs(design.precoder) ** 2, axis=1).max() == pytest.approx(1, rel=1e-9)
        assert 0 < design.min_sinr <= (design.upper_bound or np.inf)


@pytest.mark.parametrize(
    ("antennas", "groups", "users", "most_gap_db"),
    [(1024, 2, 5, 1), (MAX_ANTENNAS, 2, 2, 1), (64, 8, 128, 2), (256, 16, 256, 2), (4, 2, MAX_USERS, 30)],
)
def test_large_problems_go_over_to_the_local_path(antennas, groups, users, most_gap_db):
    channel = rayleigh(np.random.default_rng(0), users, antennas)
    arguments = {"channel": channel, "groups": groups, "antenna_power": 10 / antennas}
    design = design_precoder(**arguments, seed=0)
    assert design.method == "local"
    assert design.antenna_power.max() == pytest.approx(10 / antennas, rel=1e-9)
    assert 0 < db(design.upper_bound / design.min_sinr) < most_gap_db
    assert design.min_sinr > design_precoder(**arguments, method="rzf").min_sinr
    if antennas <= 256:
        Referee(**arguments).check(design)
        assert Referee(**arguments).accepts(design.certificate)
