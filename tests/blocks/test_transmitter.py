import numpy as np
import pytest

import mmfblocks as mmf
from mmfblocks.phy.fading import complex_normal
from tests.waiting import until

CHANNELS = complex_normal(np.random.default_rng(0), (12, 8, 4))


def snapshots(channels):
    return [mmf.Message(each, 100 * n, {"snapshot": n, "span": 100}) for n, each in enumerate(channels)]


def transmitter(*arguments, **settings):
    """With the designer in a thread, which spares each test the start of a process."""
    graph = mmf.Transmitter(*arguments, seed=1, **settings)
    graph.place(graph.designer, process=False)
    return graph


def tap(graph, block, kind=mmf.SAMPLES):
    graph.connect(block, sink := mmf.VectorSink(kind))
    return sink


@pytest.mark.parametrize("modulation", ["qpsk", "8psk", "16qam"])
def test_with_perfect_csi_the_users_measure_what_was_designed(modulation):
    graph = transmitter(
        mmf.ChannelReplay(CHANNELS), 2, [1, 2, 3, 4], 0.5, perfect_csi=True, modulation=modulation
    )
    weights = tap(graph, graph.designer, mmf.WEIGHTS)
    graph.run()
    summary = graph.summary()
    gains = np.abs(CHANNELS @ weights.data) ** 2
    wanted = gains[:, np.arange(8), np.arange(8) % 2]
    worst_db = 10 * np.log10(wanted / (gains.sum(axis=2) - wanted + 0.5)).min(axis=1)
    assert summary["designed_min_sinr_db"] == pytest.approx(worst_db.mean(), abs=1e-6)
    assert summary["measured_min_sinr_db"] == pytest.approx(worst_db.mean(), abs=0.3)
    np.testing.assert_allclose(
        summary["antenna_power"], np.sum(np.abs(weights.data) ** 2, axis=2).mean(axis=0), rtol=0.02
    )
    assert (summary["designs"], summary["samples"], summary["samples_lost"]) == (12, 12 * 4096, 0)
    assert summary["alarms"] == []


def test_a_seed_fixes_every_sample_whatever_the_placement():
    def received(placement):
        graph = transmitter(
            mmf.RicianChannel(4, 4, snapshots=6, doppler=5, seed=1), 2, 1.0, placement=placement
        )
        sink = tap(graph, graph.air)
        graph.run()
        return sink.data

    np.testing.assert_array_equal(received("threads"), received("processes"))


def test_the_designer_sees_only_the_estimate():
    graph = transmitter(mmf.ChannelReplay(CHANNELS), 2, 1.0, 0.5, pilot_length=5, estimator="ls")
    graph.run()
    assert ("channel_replay.out", "designer.channel") not in graph.connections
    assert graph.summary()["measured_min_sinr_db"] < graph.summary()["designed_min_sinr_db"] - 2


@pytest.mark.parametrize(("estimator", "theory"), [("ls", 0.5), ("lmmse", 0.5 / 1.5)])
def test_estimator_blocks_err_as_theory_says_and_know_it(estimator, theory):
    channels = complex_normal(np.random.default_rng(1), (400, 4, 8))
    sounder = mmf.PilotSounder(antenna_power=0.25, noise=8.0, pilot_length=64, seed=1)
    estimates = mmf.run_block(
        mmf.ChannelEstimator(estimator), pilots=mmf.run_block(sounder, channel=snapshots(channels))
    )
    errors = np.array([each.data for each in estimates]) - channels
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(theory, rel=0.05)
    assert np.mean([each.meta["error_variance"] for each in estimates]) == pytest.approx(theory, rel=0.05)


@pytest.mark.parametrize("groups", [2, 8])
def test_the_chain_of_stages_equals_the_designer(groups):
    problem = {"groups": groups, "antenna_power": [1, 2, 3, 4], "total_power": 8.0, "weights": [1, 2] * 4}
    channel, graph = mmf.ChannelReplay(CHANNELS), mmf.Flowgraph()
    chained, whole = mmf.VectorSink(mmf.WEIGHTS), mmf.VectorSink(mmf.WEIGHTS)
    graph.connect(channel, mmf.Relaxer(**problem), mmf.Randomizer(seed=3), mmf.PowerController(), chained)
    graph.connect(channel, mmf.PrecoderDesigner(**problem, method="sdr", seed=3), whole)
    graph.run()
    assert whole.data.shape == (12, 4, groups)
    np.testing.assert_allclose(chained.data, whole.data, atol=1e-9)
    assert chained.messages[0].meta["upper_bound"] == pytest.approx(whole.messages[0].meta["upper_bound"])


@pytest.mark.parametrize("method", ["refined", "sdr"])
def test_each_groups_phase_is_continuous(method):
    designer = mmf.PrecoderDesigner(2, antenna_power=1.0, method=method, seed=0)
    weights = np.array([each.data for each in mmf.run_block(designer, channel=snapshots(CHANNELS))])
    assert np.abs(np.angle(np.sum(weights[1:] * weights[:-1].conj(), axis=1))).max() < 1e-6


@pytest.mark.parametrize("sum_power", [False, True])
def test_overdrive_alarm_is_quiet_for_10_000_correct_frames_and_fires_for_sum_power(sum_power):
    design = mmf.design_precoder(
        CHANNELS[0], 4, seed=0, **({"total_power": 4} if sum_power else {"antenna_power": 1})
    )
    meter, graph = mmf.PowerMeter(antenna_power=1.0), mmf.Flowgraph()
    precoder = mmf.LinearPrecoder(total_power=4.0)
    graph.connect(
        mmf.VectorSource(design.precoder, mmf.WEIGHTS, frame_size=128 * (1000 if sum_power else 10_000)),
        precoder,
    )
    graph.connect(mmf.SymbolSource(4, "16qam", frame_size=128, seed=0), precoder, meter)
    graph.run()
    status = graph.status()["power_meter"]
    assert ("overdrive" in status.alarms) == sum_power
    assert sum_power or (status.messages == 10_000 and design.antenna_power.max() == pytest.approx(1))


def test_live_limits_hold_from_the_next_frame_and_the_design_follows():
    graph = transmitter(
        mmf.RayleighChannel(4, 4, seed=1, doppler=0), 2, 1.0, perfect_csi=True, sample_rate=50_000
    )
    sink = tap(graph, graph.precoder)

    def applied():
        return graph.status()["precoder"].report

    with graph:
        until(lambda: applied().get("designs"))
        graph.set(
            antenna_power=[0.1, 1, 1, 1], antennas_off=[3], groups=[0, 0, 1, 1], users_off=[1], method="sdr"
        )
        until(lambda: applied()["groups"].tolist() == [0, -1, 1, 1])
        for changes, reason in [
            ({"antenna_power": [1, 1]}, "2 values for 4 antennas"),
            ({"antenna_power": -1}, "must be a positive number"),
            ({"antennas_off": [0, 1, 2, 3]}, "leave an antenna on"),
            ({"groups": 3}, "2 symbol streams"),
            ({"noise": [1, 2]}, "2 values for 4 users"),
            ({"method": "magic"}, "must be one of"),
        ]:
            with pytest.raises(ValueError, match=reason):
                graph.set(**changes)
        power = np.sum(np.abs(applied()["precoder"]) ** 2, axis=1)
    assert power[1:3].max() > 0.3 and applied()["method"] == "sdr"
    after = [frame.data for frame in sink.messages if frame.meta["revision"] == 1]
    assert after and all(np.mean(np.abs(data[:, 0]) ** 2) < 0.12 and not data[:, 3].any() for data in after)
    assert {alarm["alarm"] for alarm in graph.summary()["alarms"]} <= {"users", "stale"}


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: mmf.RayleighChannel(10**6, 2), "antennas must be a whole number from 1 to"),
        (lambda: mmf.RayleighChannel(2, 2, doppler=np.nan), "doppler must be"),
        (lambda: mmf.LineOfSightChannel(2, 3, angles=[0, 10]), "angles lists 2 values for 3 users"),
        (lambda: mmf.PowerMeter(), "needs a limit"),
        (lambda: mmf.PrecoderDesigner([0, 2], antenna_power=1), "group"),
        (lambda: mmf.SymbolSource(2, "ook"), "modulation must be one of qpsk, 8psk, 16qam"),
        (lambda: mmf.VectorSource([]), "not empty"),
        (lambda: mmf.Transmitter(mmf.RayleighChannel(2, 2), 2, [1, 1, 1]), "3 values for 2 antennas"),
        (lambda: mmf.Transmitter(mmf.RayleighChannel(2, 2), [0, 1, 1], 1), "groups"),
    ],
)
def test_bad_settings_are_named_at_once(build, cause):
    with pytest.raises(mmf.InputError, match=cause):
        build()


def test_symbols_that_are_behind_the_clock_come_in_longer_frames_and_are_the_same():
    def frames(catch_up):
        graph, sink = mmf.Flowgraph(sample_rate=1e12), mmf.VectorSink()
        graph.connect(mmf.SymbolSource(3, frame_size=7, catch_up=catch_up, seed=0), mmf.Head(280), sink)
        graph.run()
        return sink

    short, long = frames(False), frames(True)
    assert (len(short.messages), len(long.messages)) == (40, 10)
    np.testing.assert_array_equal(short.data, long.data)
