import numpy as np
import pytest

import mmfblocks as mmf
from mmfblocks.monitor.feed import HISTORY_POINTS, Feed
from mmfblocks.monitor.model import Cursor, Point, Update
from tests.monitor.rigs import Drain, Puppet, meter, precoder, transmitting, watched
from tests.waiting import until


def receivers(sinr, name="receivers"):
    return Drain({"role": "receivers", "groups": np.array([0, 1, 0]), "sinr": np.array(sinr)}, name=name)


def test_the_final_telemetry_agrees_with_the_summary():
    graph = mmf.Transmitter(mmf.RayleighChannel(4, 4, snapshots=6, seed=1), 2, [1, 2, 3, 4], seed=1)
    graph.place(graph.designer, process=False)
    graph.observe(monitor := mmf.Monitor(terminal=False))
    graph.run()
    telemetry = monitor.telemetry()
    assert (telemetry.state, telemetry.links[0].designs, telemetry.samples_lost) == ("ended", 6, 0)
    assert [antenna.limit for antenna in telemetry.meters[0].antennas] == [1, 2, 3, 4]
    assert telemetry.links[0].beams is None, "Rayleigh fading has no geometry"
    assert ("designer", "precoder") in telemetry.connections


def test_the_beam_at_a_users_bearing_gives_that_users_sinr():
    monitor = mmf.Monitor(terminal=False)
    with transmitting(monitor, mmf.LineOfSightChannel(4, 4, angles=[-50, -10, 20, 35]), perfect_csi=True):
        pass
    link = monitor.telemetry().links[0]
    power = 10 ** (np.array(link.beams.power_dbw) / 10)
    for user, angle in zip(link.users, link.beams.user_angles, strict=True):
        heard = power[:, link.beams.angles.index(angle)]
        sinr = heard[user.group] / (heard[1 - user.group] + 0.1)
        assert 10 * np.log10(sinr) == pytest.approx(user.designed_db, abs=0.15)


def test_each_precoder_is_paired_with_the_receivers_that_it_feeds():
    first, second = receivers([1.0, 10, 10], "rx a"), receivers([100.0, 100, 10], "rx b")
    with watched(
        (precoder("a"), first), (precoder("b"), second), meter([1]), meter([2], name="m2")
    ) as monitor:
        telemetry = monitor.telemetry()
    assert [(link.name, link.worst_user) for link in telemetry.links] == [("a", 0), ("b", 2)]
    assert [user.measured_db for user in telemetry.links[1].users] == pytest.approx([20, 20, 10])
    assert [each.antennas[0].power for each in telemetry.meters] == [1, 2]


def test_a_testbed_without_receivers_has_a_worst_user_by_design():
    with watched(precoder(groups=np.array([-1, 1, 0]), sinr=np.array([np.nan, 100, 10]))) as monitor:
        link = monitor.telemetry().links[0]
    assert (link.worst_user, link.measured_db, link.users[0].group) == (2, None, None)
    assert link.groups() == {0: [2], 1: [1]}


def test_bare_roles_and_figures_that_are_not_finite_are_unknown():
    bare = [Puppet({"role": role}) for role in ("power", "precoder", "receivers", "channel")]
    with watched(*bare, meter([np.nan, np.inf])) as monitor:
        telemetry = monitor.telemetry()
    assert [antenna.power for antenna in telemetry.meters[0].antennas] == [None, None]
    assert [link.users for link in telemetry.links] == [[], []]
    assert telemetry.alarms == []


def test_a_report_that_cannot_be_read_is_an_alarm_until_it_can():
    puppet = meter([1])
    with watched(puppet) as monitor:
        good, puppet.tells = puppet.tells, {"role": "power", "limit": "many"}
        assert "cannot be read" in until(lambda: monitor.telemetry().active_alarms)[0].cause
        puppet.tells = good
        until(lambda: not monitor.telemetry().active_alarms)


def test_readings_go_stale_when_samples_stop_and_leave_a_gap_in_the_history():
    puppets = meter([1]), precoder()
    with watched(*puppets) as monitor:
        for flowing in (False, True):
            for puppet in puppets:
                puppet.flowing = flowing
            stale = not flowing
            until(
                lambda s=stale: (
                    {monitor.telemetry().meters[0].stale, monitor.telemetry().links[0].stale} == {s}
                )
            )
            assert monitor._feed.since().history[-1].links[0].designed_db == (10 if flowing else None)


def test_a_reader_gets_only_the_history_that_it_lacks():
    with watched(precoder()) as monitor:
        telemetry = monitor.telemetry()
    feed = Feed()
    feed.take(Update(telemetry=telemetry, history=[Point(n, []) for n in range(1000)]))
    assert [point.elapsed for point in feed.since(Cursor(telemetry.run, 997)).history] == [998, 999]
    assert len(feed.since(Cursor("an earlier run", 997)).history) == HISTORY_POINTS
