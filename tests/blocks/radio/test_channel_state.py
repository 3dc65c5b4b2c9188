"""Channel state in, as matrices and as pilots, and precoders out."""

import json
from contextlib import ExitStack

import h5py
import msgpack
import numpy as np
import pytest
import zmq

import mmfblocks as mmf
from mmfblocks.formats import pmt
from mmfblocks.formats.messages import pack_array
from mmfblocks.phy.uplink import wifi_training
from tests.peers import alarm, mmfblocks, peer, report
from tests.waiting import until

CHANNEL = np.array([[1 + 2j, 3j, -0.5], [0.25, 2 - 1j, 1j]])


def packed(**fields):
    return msgpack.packb({"version": 1} | fields)


def frames_of(samples, size=1000):
    return [
        mmf.Message(np.complex64(samples[start:][:size]), start) for start in range(0, len(samples), size)
    ]


def correlation(first, second):
    return (
        np.abs((first.conj() * second).sum(-1))
        / np.linalg.norm(first, axis=-1)
        / np.linalg.norm(second, axis=-1)
    )


def test_every_form_of_matrix_is_taken_and_all_else_is_counted(ipc):
    good = [
        packed(channel=pack_array(CHANNEL, binary=False), noise=[0.5, 2]),
        packed(channel=pack_array(CHANNEL, binary=True)),
        pmt.encode_matrix(CHANNEL),
        pmt.encode(list(np.complex64(CHANNEL))),
        pmt.encode(pmt.Pair({"noise": 0.25, "shape": (2, 3)}, CHANNEL.ravel())),
        pmt.encode(pmt.Pair(None, np.complex64(CHANNEL.ravel()))),
    ]
    bad = [
        b"",
        b"\xc1garbage",
        b"\x07" * 10_000,
        bytes(2**24 + 1),
        packed(),
        packed(version=2, channel=pack_array(CHANNEL, binary=True)),
        packed(channel=pack_array(CHANNEL.T, binary=True)),
        packed(channel=pack_array(CHANNEL, binary=True), noise=-1),
        packed(channel={"dtype": "<c16", "shape": [2**40, 2**40], "data": b""}),
        packed(channel={"re": [[1, 2], [3]], "im": [["a"]]}),
        pmt.encode(pmt.Pair({"shape": (3, 2)}, CHANNEL.ravel())),
        pmt.encode(np.zeros(6, np.uint8)),
    ]
    source, kept, graph = (
        mmf.ChannelIn(ipc("a"), users=2, antennas=3),
        mmf.VectorSink(mmf.CHANNEL),
        mmf.Flowgraph(),
    )
    graph.connect(source, kept)
    with graph:
        for life, messages in enumerate((bad + good[:3], good[3:]), 1):
            with peer(zmq.PUSH, bind=ipc("a")) as sender:
                for message in messages:
                    sender.send(message)
                until(lambda life=life: len(kept.messages) == 3 * life)
    assert graph.status()[source.name].refused == len(bad)
    np.testing.assert_array_equal(kept.data, [CHANNEL] * 6)
    noises = [list(message.meta.get("noise", [])) for message in kept.messages]
    assert noises == [[0.5, 2], [], [], [], [0.25, 0.25], []]


def test_a_finite_run_designs_for_each_matrix_with_its_noise(ipc):
    graph = mmf.Transmitter(mmf.ChannelIn(ipc("a"), users=1, antennas=3, snapshots=3), 1, 2.0, antennas=3)
    graph.connect(graph.designer, mmf.WeightsSink(ipc("w"), antenna_power=2.0))
    with graph, peer(zmq.PUSH, bind=ipc("a")) as sender, peer(zmq.PULL, connect=ipc("w")) as reader:
        for _ in range(3):
            sender.send(packed(channel=pack_array(CHANNEL[:1], binary=True), noise=0.5))
        precoders = np.array([pmt.decode(reader.recv()) for _ in range(3)])
        assert graph.wait(90)
    best = np.sum(np.sqrt(2) * np.abs(CHANNEL[0])) ** 2
    np.testing.assert_allclose(np.abs(CHANNEL[0] @ precoders) ** 2, best, rtol=1e-3)
    assert graph.summary()["designed_min_sinr_db"] == pytest.approx(10 * np.log10(best / 0.5), abs=0.01)
    assert graph.summary()["samples"] == 3 * 4096


class Excessive(mmf.Block):
    """Sends one precoder that is over the limits, and then stays."""

    out = mmf.Output(mmf.WEIGHTS)

    def generate(self):
        yield mmf.Message(np.array([[4], [2j]]))
        while True:
            self.runner.wait(0.05)
            yield None


@pytest.mark.parametrize("pattern", ["push", "pub"])
def test_weights_keep_to_live_limits_reach_a_restarted_reader_and_mute(ipc, pattern):
    graph = mmf.Flowgraph()
    graph.connect(Excessive(), mmf.WeightsSink(f"{ipc('w')},{pattern}", antenna_power=4.0))
    socket_type, options = (zmq.PULL, {}) if pattern == "push" else (zmq.SUB, {"subscribe": b""})
    with graph:
        for _ in range(2):
            with peer(socket_type, connect=ipc("w"), **options) as reader:
                np.testing.assert_allclose(pmt.decode(reader.recv()), [[2], [1j]], rtol=1e-6)
        with peer(socket_type, connect=ipc("w"), **options) as reader:
            graph.set(antenna_power=1.0)
            until(lambda: np.allclose(pmt.decode(reader.recv()), [[1], [0.5j]]))
            graph.set(when_stale="mute", max_age=0.1)
            until(lambda: not np.any(pmt.decode(reader.recv())))


def test_weights_that_are_not_finite_never_leave(ipc):
    sink = mmf.WeightsSink(ipc("w"), antenna_power=1.0)
    mmf.run_block(sink, weights=[mmf.Message(np.full((2, 1), np.nan))])
    assert (sink.refused, sink.report()["precoders_sent"]) == (1, 0)


@pytest.mark.parametrize(
    ("limits", "power"),
    [
        ({"antenna_power": [1, 2, 3], "antennas_off": [1]}, [1, 0, 3]),
        ({"antenna_power": 2, "total_power": 3}, [1, 1, 1]),
        ({"antenna_power": 2, "shared_limits": [([0, 1], 1)]}, [0.5, 0.5, 1]),
    ],
)
def test_pilots_keep_to_the_limits_and_displace_no_data(ramp, limits, power):
    sent = mmf.run_block(
        mmf.PilotTransmitter(antennas=3, period=2000, **limits), samples=frames_of(ramp(3500, 3))
    )
    bursts = [frame for frame in sent if frame.meta.get("pilots")]
    assert [burst.sample_index for burst in bursts] == [0, 2000, 4000]
    for burst in bursts:
        assert (np.abs(burst.data.astype(complex)) ** 2 <= power).all()
        np.testing.assert_allclose(np.abs(burst.data[0]) ** 2, power, rtol=1e-5)
    np.testing.assert_array_equal(
        np.vstack([frame.data for frame in sent if frame not in bursts]), ramp(3500, 3)
    )


def test_pilots_follow_a_lowered_limit():
    pilots, kept, graph = (
        mmf.PilotTransmitter(antennas=2, antenna_power=4.0),
        mmf.VectorSink(),
        mmf.Flowgraph(),
    )
    graph.connect(mmf.SymbolSource(2), pilots, kept)
    with graph:
        graph.set(antenna_power=[4.0, 0.25])
        until(lambda: any(np.allclose(np.abs(frame.data), [2, 0.5]) for frame in kept.messages))


@pytest.mark.parametrize("delays", [(0, 40), (1990, 2030), (1400, 1500)])
def test_the_downlink_estimator_uses_each_burst_wherever_it_falls(delays):
    rng, settings = np.random.default_rng(1), {"antennas": 3, "antenna_power": [1, 2, 3], "period": 2000}
    data = rng.normal(size=(15_000, 3))
    sent = np.vstack(
        [each.data for each in mmf.run_block(mmf.PilotTransmitter(**settings), samples=frames_of(data))]
    )
    heard = np.stack(
        [np.r_[np.zeros(delay), sent @ row][:20_000] for delay, row in zip(delays, CHANNEL, strict=True)], 1
    )
    heard += rng.normal(size=(20_000, 2, 2)) @ [1, 1j] * np.sqrt([0.01, 0.1])
    snapshots = mmf.run_block(mmf.DownlinkEstimator(users=2, **settings), received=frames_of(heard, 777))
    assert 9 <= len(snapshots) <= 10
    for snapshot in snapshots[1:]:
        np.testing.assert_allclose(np.abs(snapshot.data), np.abs(CHANNEL), atol=0.06)
        assert (correlation(snapshot.data, CHANNEL) > 0.999).all()
    np.testing.assert_allclose(snapshots[-1].meta["noise"], [0.02, 0.2], rtol=0.08)


def test_the_estimator_says_when_it_has_no_lock():
    estimator = mmf.DownlinkEstimator(users=2, antennas=3, antenna_power=1.0)
    assert (
        mmf.run_block(estimator, received=frames_of(np.random.default_rng(0).normal(size=(20_000, 2)))) == []
    )
    assert "no lock" in estimator.alarms()["lock"].cause
    assert not estimator.report()["locked"]


@pytest.fixture
def argos(shared):
    with h5py.File(shared / "channels" / "argos_pilots.hdf5") as file:
        samples = (file["Pilot_Samples"][1:] @ [1, 1j] / 2**15).transpose(0, 2, 1).reshape(-1, 8)
    return samples, np.load(shared / "channels" / "argos.npy")


@pytest.mark.parametrize("delay", [0, 68, 100])
def test_the_uplink_estimator_follows_measured_pilots_and_names_the_silent_user(argos, delay):
    samples, expected = argos
    samples = np.vstack([samples[:delay], samples])
    estimator = mmf.UplinkEstimator(users=6, antennas=8, subcarrier=-16)
    channels = np.array([each.data for each in mmf.run_block(estimator, received=frames_of(samples))])
    assert len(channels) >= 17
    assert not channels[:, 0].any()
    assert (correlation(channels[-15:, 1:], expected[-15:]).mean(axis=0) > 0.99).all()
    assert estimator.alarms()["silent"].cause == "silent: no pilots from user 0"


def test_the_command_designs_from_measured_uplink_pilots_on_one_socket_an_antenna(argos, ipc):
    samples, expected = argos
    inputs = [word for antenna in range(8) for word in ("--pilots-in", ipc(antenna))]
    options = "--antennas 8 --users 6 --groups 0,0,1,0,1,0 --antenna-power 0.125 --noise 0.1"
    inputs += ["--uplink", "--subcarrier", -16]
    with (
        mmfblocks("run", *options.split(), *inputs, "--snapshots", 19, "--json") as run,
        ExitStack() as stack,
    ):
        for antenna in range(8):
            stack.enter_context(peer(zmq.PUSH, bind=ipc(antenna))).send(np.complex64(samples[:, antenna]))
        summary = json.loads(run.communicate(timeout=90)[0])
    ideal = np.mean([mmf.design_precoder(channel, 2, 0.125, 0.1, seed=0).min_sinr_db for channel in expected])
    assert (summary["designs"], summary["radio"]["channel"]["silent_users"]) == (19, [0])
    assert summary["designed_min_sinr_db"] == pytest.approx(ideal, abs=0.2)


def test_the_calibration_is_replaced_live_by_setting_and_by_socket(ipc):
    frame = np.zeros((448, 3), complex)
    frame[20:180] = np.fft.ifft(wifi_training())[np.arange(160) % 64, None] * CHANNEL[0]
    estimator = mmf.UplinkEstimator(users=1, antennas=3, calibration=[1, 1j, 2], calibration_address=ipc("c"))
    kept, graph = mmf.VectorSink(mmf.CHANNEL), mmf.Flowgraph(sample_rate=20_000)
    graph.connect(mmf.VectorSource(frame, repeat=True), mmf.Throttle(), estimator, kept)

    def in_force(calibration):
        ratio = kept.messages[-1].data[0] / CHANNEL[0] if kept.messages else np.ones(3)
        return np.allclose(ratio / ratio[0], calibration, atol=1e-3)

    with graph, peer(zmq.PUSH, bind=ipc("c")) as sender:
        until(lambda: in_force([1, 1j, 2]))
        graph.set(calibration=[1, -1, 0.5j])
        until(lambda: in_force([1, -1, 0.5j]))
        with pytest.raises(mmf.InputError, match="3 antennas"):
            graph.set(calibration=[1, 1])
        sender.send(pmt.encode(np.array([1, np.nan, 1j])))
        assert "finite" in until(lambda: alarm(graph, estimator, "refused"))
        sender.send(packed(calibration={"re": [1, 3, 0], "im": [0, 0, -1]}))
        until(lambda: in_force([1, 3, -1j]))
    assert report(graph, estimator)["calibrations"] == 2
