"""Closed forms, the paper's claims, and what must not change the answer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from mmfblocks.design import METHODS, Problem, design_precoder, is_rank_one, minimize_power, relax
from tests.design.hard_channels import rayleigh
from tests.design.proofs import Referee, db

OPTIMISERS = ["refined", "sdr", "local"]


def channel_of(users, antennas, seed=0):
    return rayleigh(np.random.default_rng(seed), users, antennas)


def assert_optimal(design, optimum):
    assert -0.01 < db(design.min_sinr / optimum) < 1e-9
    assert 0 <= db(design.upper_bound / optimum) < (0.2 if design.method == "local" else 0.01)


@pytest.mark.parametrize("method", OPTIMISERS)
def test_one_user_gets_every_antenna_in_phase(method):
    channel, power = channel_of(1, 6), np.arange(1.0, 7.0)
    design = design_precoder(channel, 1, power, 0.3, method=method, seed=0)
    assert_optimal(design, np.sum(np.sqrt(power) * np.abs(channel)) ** 2 / 0.3)
    assert design.antenna_power == pytest.approx(power, rel=0.03)


@pytest.mark.parametrize("method", OPTIMISERS)
def test_one_user_under_shared_limits_gets_a_matched_filter_on_each_set(method):
    channel, sets = channel_of(1, 5), [([0, 3], 2.0), ([1, 2, 4], 0.5)]
    optimum = sum(np.sqrt(watts) * np.linalg.norm(channel[0, members]) for members, watts in sets) ** 2
    assert_optimal(design_precoder(channel, 1, shared_limits=sets, method=method, seed=0), optimum)


@pytest.mark.parametrize("method", OPTIMISERS)
def test_orthogonal_users_share_the_total_power_by_weight_and_noise(method):
    gains, noise, weights = np.array([1.0, 4.0, 0.2]), np.array([0.5, 1.0, 2.0]), np.array([1.0, 3.0, 0.5])
    channel = np.sqrt(gains)[:, None] * np.linalg.qr(channel_of(4, 4))[0][:3]
    design = design_precoder(channel, 3, noise=noise, total_power=7, weights=weights, method=method, seed=0)
    assert_optimal(design, 7 / np.sum(weights * noise / gains))


@pytest.mark.parametrize("method", OPTIMISERS)
def test_one_antenna_divides_its_power(method):
    """Each group's weakest user needs p_k = t/(1 + t)·(P + σ²/g), and the p_k sum to P."""
    channel = channel_of(6, 1)
    weakest = np.abs(channel.reshape(2, 3)).min(axis=0) ** 2
    optimum = brentq(lambda t: t / (1 + t) * np.sum(10 + 1 / weakest) - 10, 0, 10, xtol=1e-15)
    assert_optimal(design_precoder(channel, 3, 10.0, method=method, seed=0), optimum)


@pytest.mark.parametrize("seed", range(5))
def test_the_relaxation_is_tight_for_unicast(seed):
    channel = channel_of(5, 6, seed)
    assert is_rank_one(relax(Problem(channel, 5, 2.0)).covariances)
    design = design_precoder(channel, 5, 2.0, method="sdr", randomizations=0)
    assert db(design.upper_bound / design.min_sinr) < 0.002


@pytest.mark.parametrize("groups", [4, 2])
@pytest.mark.parametrize("seed", range(3))
def test_claim_1_joins_problems_f_and_q(groups, seed):
    channel, power = channel_of(4, 5, seed), np.array([1.0, 2.0, 0.5, 1.0, 3.0])
    problem = Problem(channel, groups, power)
    best = design_precoder(channel, groups, power, seed=0).min_sinr
    assert minimize_power(problem, best, seed=0).utilisation == pytest.approx(1, rel=2e-3)
    for target in 0.3 * best, 4 * best:
        least = minimize_power(problem, target, seed=0).utilisation
        assert design_precoder(channel, groups, least * power, seed=1).min_sinr == pytest.approx(
            target, rel=2e-3
        )


def test_a_sum_power_design_bounds_the_per_antenna_one_and_overdrives_antennas():
    channel = channel_of(4, 5)
    pooled, each = (
        design_precoder(channel, 2, total_power=10, seed=0),
        design_precoder(channel, 2, 2.0, seed=0),
    )
    assert pooled.min_sinr > each.upper_bound
    assert pooled.antenna_power.max() > 2.2


def test_the_referee_refuses_a_false_certificate():
    arguments = {"channel": channel_of(6, 4), "groups": 2, "antenna_power": 1.0}
    certificate = design_precoder(**arguments, seed=0).certificate
    assert Referee(**arguments).accepts(certificate)
    lower = replace(certificate, upper_bound=0.999 * certificate.upper_bound)
    assert not Referee(**arguments).accepts(lower)
    assert not Referee(**arguments).accepts(replace(lower, limit_multipliers=0.99 * lower.limit_multipliers))


@st.composite
def problems(draw):
    users, antennas = draw(st.integers(1, 8)), draw(st.integers(1, 6))

    def positives(count):
        return np.array(draw(st.lists(st.floats(0.1, 10), min_size=count, max_size=count)))

    return {
        "channel": channel_of(users, antennas, draw(st.integers(0, 2**32))) * 10 ** draw(st.floats(-1, 2)),
        "groups": np.arange(users) % draw(st.integers(1, users)),
        "antenna_power": positives(antennas),
        "noise": positives(users),
        "weights": positives(users),
        "total_power": draw(st.floats(0.1, 30)),
    }


def bound_db(arguments):
    return db(relax(Problem(**arguments)).upper_bound)


@given(problems(), st.sampled_from(METHODS))
def test_limits_hold_and_the_bound_is_proven(arguments, method):
    design, referee = design_precoder(**arguments, method=method, seed=0), Referee(**arguments)
    referee.check(design)
    assert referee.utilisation(design.antenna_power) == pytest.approx(1)
    assert referee.accepts(design.certificate) if method in OPTIMISERS else design.upper_bound is None


@given(problems(), st.integers(0, 100))
def test_refined_is_never_worse_than_sdr(arguments, seed):
    sdr, refined = (design_precoder(**arguments, method=method, seed=seed) for method in ("sdr", "refined"))
    assert refined.min_sinr >= sdr.min_sinr


@settings(max_examples=50)
@given(problems(), st.floats(-12, 12), st.floats(-12, 12))
def test_units_do_not_matter(arguments, gain_exponent, watt_exponent):
    gain, watt = 10**gain_exponent, 10**watt_exponent
    scales = {"channel": gain, "antenna_power": watt, "total_power": watt, "noise": watt * gain**2}
    scaled = {name: arguments[name] * scale for name, scale in scales.items()}
    assert bound_db(arguments | scaled) == pytest.approx(bound_db(arguments), abs=1e-3)


@settings(max_examples=50)
@given(problems(), st.integers(0, 2**32))
def test_the_order_and_phases_of_users_do_not_matter(arguments, seed):
    random, users = np.random.default_rng(seed), len(arguments["channel"])
    order = random.permutation(users)
    permuted = {name: arguments[name][order] for name in ("channel", "groups", "noise", "weights")}
    turned = {"channel": arguments["channel"] * np.exp(2j * np.pi * random.random((users, 1)))}
    for change in permuted, turned:
        assert bound_db(arguments | change) == pytest.approx(bound_db(arguments), abs=1e-3)
