"""The estimators on samples with delay, carrier offset and noise: made up, and measured."""

import h5py
import numpy as np
import pytest

from mmfblocks.errors import InputError
from mmfblocks.phy.downlink import estimate_downlink, pilot_burst
from mmfblocks.phy.uplink import UplinkFrame, estimate_uplink, wifi_training

LIMITS = np.array([0.5, 1.0, 2.0, 1.5])


@pytest.fixture
def gaussian():
    rng = np.random.default_rng(0)
    return lambda *shape: rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def correlation(first, second, axis=-1):
    def inner(a, b):
        return np.abs((a.conj() * b).sum(axis))

    return inner(first, second) / np.sqrt(inner(first, first) * inner(second, second))


def error(estimate, channel):
    """What is left after each row's own phase."""
    return estimate * np.exp(-1j * np.angle((channel.conj() * estimate).sum(1)))[:, None] - channel


def downlink(gaussian, channel, delays, offsets, noise, limits=LIMITS):
    """A burst at sample 1000 amid data, as each user hears it."""
    data = gaussian(3000, len(limits)) * np.sqrt(limits)
    clean = np.concatenate([data[:1000], pilot_burst(limits), data[1000:]]) @ channel.T
    late = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(clean)), delays))
    turning = np.exp(2j * np.pi * np.outer(np.arange(len(clean)), offsets))
    return (
        np.fft.ifft(np.fft.fft(clean, axis=0) * late, axis=0) * turning + gaussian(*clean.shape) * noise**0.5
    )


@pytest.mark.parametrize("antennas", [1, 5, 64])
def test_pilots_are_orthogonal_and_never_over_the_limit(antennas):
    limits = np.linspace(0.1, 3, antennas)
    burst = pilot_burst(limits).astype(complex)
    assert (np.abs(burst) ** 2 <= limits).all()
    np.testing.assert_allclose(burst[16:-16].conj().T @ burst[16:-16] / 512, np.diag(limits), atol=1e-5)


def test_downlink_finds_each_users_delay_offset_noise_and_channel(gaussian):
    channel, delays, offsets = gaussian(60, 4), np.arange(60) * 31 - 700, np.linspace(-7e-3, 7e-3, 60)
    sounding = estimate_downlink(downlink(gaussian, channel, delays, offsets, 0.05) + 0.7j, LIMITS)
    np.testing.assert_array_equal(sounding.delay, 1000 + delays)
    np.testing.assert_allclose(sounding.carrier_offset, offsets, atol=3e-5)
    assert sounding.noise.mean() == pytest.approx(0.05, rel=0.03)
    theory = 0.05 / 512 * np.mean(1 / LIMITS)
    assert sounding.error_variance.mean() == pytest.approx(theory, rel=0.03)
    assert np.mean(np.abs(error(sounding.channel, channel)) ** 2) == pytest.approx(theory, rel=0.25)


def test_downlink_takes_delays_between_samples(gaussian):
    channel = gaussian(8, 4)
    sounding = estimate_downlink(downlink(gaussian, channel, np.arange(8) / 8, np.zeros(8), 1e-3), LIMITS)
    assert (
        np.linalg.norm(error(sounding.channel, channel), axis=1) < 0.06 * np.linalg.norm(channel, axis=1)
    ).all()


def test_downlink_serves_many_antennas_with_one_switched_off(gaussian):
    limits, channel = np.r_[0, np.ones(127)], gaussian(2, 128) * np.r_[0, np.ones(127)]
    sounding = estimate_downlink(downlink(gaussian, channel, [5, 90], [1e-4, -3e-4], 0.1, limits), limits)
    assert (correlation(sounding.channel, channel) > 0.999).all()
    assert not sounding.channel[:, 0].any()


def test_downlink_names_a_silent_user(gaussian):
    channel = gaussian(3, 4) * [[1], [0], [1]]
    sounding = estimate_downlink(downlink(gaussian, channel, [0] * 3, [0] * 3, 0.05), LIMITS)
    assert (sounding.locked, sounding.silent) == (True, [1])
    assert not sounding.channel[1].any()


@pytest.mark.parametrize("antennas", [1, 8, 29])
def test_downlink_does_not_lock_to_what_is_no_pilot(gaussian, antennas):
    tone = np.exp(0.3j * np.arange(2048))[:, None]
    others = [gaussian(2048, 100), np.tile(gaussian(64, 20), (32, 1)), tone, 0 * tone, 0 * tone + 1]
    assert not estimate_downlink(np.hstack(others), np.ones(antennas)).locked


def test_downlink_refuses_an_offset_beyond_its_range_rather_than_mix_up_antennas(gaussian):
    offsets = np.arange(1, 9) / 64
    assert not estimate_downlink(downlink(gaussian, gaussian(8, 4), [0] * 8, offsets, 0.01), LIMITS).locked


def test_the_training_symbol_is_the_one_tabulated_in_802_11():
    expected = [0.156, -0.005 - 0.120j, 0.040 - 0.111j, 0.097 + 0.083j, 0.021 + 0.028j]
    np.testing.assert_allclose(np.fft.ifft(wifi_training())[:5], expected, atol=1e-3)


def uplink(gaussian, channel, frame, offset=0.0, noise=1e-4):
    """Each user sends 802.11's guard and two symbols, 20 samples into its slot."""
    sent = np.zeros((frame.length, frame.users), complex)
    for user in range(frame.users):
        sent[user * frame.slot + 20 :][:160, user] = np.fft.ifft(wifi_training())[np.arange(-32, 128) % 64]
    turning = np.exp(2j * np.pi * offset * np.arange(frame.length))[:, None]
    return sent @ channel * turning + gaussian(frame.length, channel.shape[1]) * noise**0.5


def test_uplink_is_calibrated_to_the_downlink(gaussian):
    air, transmit, receive, frame = gaussian(3, 8), gaussian(8), 1 + 0.3 * gaussian(8), UplinkFrame(3)
    received = uplink(gaussian, air * receive, frame, offset=4e-3)
    sounding = estimate_uplink(received, frame, transmit / receive)
    assert np.abs(error(sounding.channel, air * transmit)).max() < 0.1
    np.testing.assert_allclose(sounding.carrier_offset, 4e-3, atol=5e-5)
    np.testing.assert_allclose(sounding.noise, 1e-4, rtol=0.15)
    assert correlation(estimate_uplink(received, frame).channel, air * transmit).max() < 0.9


@pytest.mark.parametrize("delay", [0, 37, 130, 224, 500, 880])
def test_uplink_finds_the_frame_at_any_delay(gaussian, delay):
    channel, frame = gaussian(3, 8), UplinkFrame(3)
    sounding = estimate_uplink(np.roll(uplink(gaussian, channel, frame), delay, axis=0), frame)
    assert (correlation(sounding.channel, channel) > 0.999).all()
    assert 20 <= (sounding.delay[0] - delay) % frame.length <= 52


@pytest.mark.parametrize("noise", [0, 1e-9])
def test_uplink_is_exact_at_very_high_snr_with_a_dc_offset(gaussian, noise):
    channel, frame = gaussian(2, 3) * [[0], [1]], UplinkFrame(2, subcarrier=5)
    sounding = estimate_uplink(uplink(gaussian, channel, frame, noise=noise) + 0.3j, frame)
    assert sounding.silent == [0]
    np.testing.assert_allclose(np.abs(sounding.channel), np.abs(channel), atol=1e-3)


def test_uplink_does_not_lock_to_noise_or_to_another_sequence(gaussian):
    frame = UplinkFrame(3, idle_slots=0)
    for received in (gaussian(672, 4), np.tile(gaussian(64, 4), (11, 1))[:672], np.zeros((672, 4))):
        assert not estimate_uplink(received, frame).locked


def test_measured_argos_pilots_give_the_measured_channel(shared):
    with h5py.File(shared / "channels" / "argos_pilots.hdf5") as file:
        frames = file["Pilot_Samples"][:] @ [1, 1j] / 2**15
    soundings = [estimate_uplink(samples.T, UplinkFrame(6, subcarrier=-16)) for samples in frames]
    assert [sounding.silent for sounding in soundings] == [[0, 3, 5]] + [[0]] * 19
    ours = np.array([sounding.channel[1:] for sounding in soundings[1:]])
    theirs = np.load(shared / "channels" / "argos.npy")
    assert (correlation(ours, theirs, axis=(0, 2)) > 0.99).all()
    assert np.linalg.norm(ours) == pytest.approx(np.linalg.norm(theirs), rel=0.01)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: UplinkFrame(2, slot=100), "cannot hold"),
        (lambda: UplinkFrame(2, subcarrier=0), "subcarrier 0"),
        (lambda: UplinkFrame(2, subcarrier=70), "subcarrier 70"),
        (lambda: estimate_uplink(np.zeros((5, 2)), UplinkFrame(1)), "448 samples"),
        (lambda: estimate_uplink(np.zeros((448, 2)), UplinkFrame(1), [1, 2, 3]), "2 antennas"),
        (lambda: estimate_uplink(np.zeros((448, 2)), UplinkFrame(1), [1, np.nan]), "finite"),
        (lambda: estimate_downlink(np.zeros((5, 2)), LIMITS), "544 samples"),
    ],
)
def test_bad_input_is_named(call, reason):
    with pytest.raises(InputError, match=reason):
        call()
