from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mmfblocks as mmf
from tests.monitor.rigs import transmitting
from tests.waiting import until

USUAL = {
    "antenna_power": 1.0,
    "total_power": None,
    "antennas_off": [],
    "users_off": [],
    "groups": 2,
    "weights": None,
    "noise": 0.1,
    "doppler": 0,
    "method": "refined",
}


@pytest.fixture(scope="module")
def running():
    monitor = mmf.Monitor(terminal=False)
    with transmitting(monitor) as graph:
        yield graph, monitor


@pytest.fixture
def monitor(running):
    running[0].set(**USUAL)
    return running[1]


@pytest.mark.parametrize(
    ("name", "asked", "taken"),
    [
        ("antenna_power", {2: 0.5}, [1, 1, 0.5, 1]),
        ("antenna_power", {"0-1": "20dBm", np.int64(3): np.float32(2)}, [0.1, 0.1, 1, 2]),
        ("antenna_power", "1, 2W, 500mW, 4", [1, 2, 0.5, 4]),
        ("total_power", "3W", 3),
        ("total_power", "none", None),
        ("antennas_off", {3: True, 1: "yes", 0: False}, [1, 3]),
        ("antennas_off", "0-2", [0, 1, 2]),
        ("users_off", "none", []),
        ("groups", {0: 1}, [1, 1, 0, 1]),
        ("groups", "[0,0,1,1]", [0, 0, 1, 1]),
        ("weights", {1: 2}, [1, 2, 1, 1]),
        ("noise", {"3": "-10dBW"}, [0.1] * 4),
        ("doppler", "2.5 Hz", 2.5),
        ("method", "sdr", "sdr"),
    ],
)
def test_text_and_single_entries_become_whole_settings(monitor, name, asked, taken):
    assert monitor.set(**{name: asked}) == {name: pytest.approx(taken)}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"antenna_power": {4: 1}}, "no antenna 4; the antennas are 0 to 3"),
        ({"antenna_power": {-1: 1}}, "no antenna -1"),
        ({"antenna_power": {0: 0}}, "must be a positive number, not 0"),
        ({"antenna_power": {0: float("nan")}}, "must be a positive number"),
        ({"antenna_power": {0: "3dB"}}, "dBm or dBW"),
        ({"antenna_power": "1,2"}, "2 values for 4 antennas"),
        ({"antennas_off": {0: "maybe"}}, "true or false"),
        ({"antennas_off": "0-3"}, "leave an antenna on"),
        ({"groups": {0: 0.5}}, "whole number"),
        ({"groups": {0: 2}}, "2 symbol streams"),
        ({"weights": {0: [1]}}, "positive number"),
        ({"doppler": {0: 1}}, "has one value"),
        ({"doppler": "fast"}, "not 'fast'"),
        ({"dopler": 1}, "did you mean doppler"),
    ],
)
def test_a_refusal_gives_its_reason_and_changes_nothing(running, monitor, changes, reason):
    with pytest.raises(mmf.InputError, match=reason):
        monitor.set(noise=5, **changes)
    assert running[0].status()["designer"].settings["noise"]["value"] == 0.1


def test_changes_to_different_antennas_at_once_all_hold(running, monitor):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: monitor.set(antenna_power={n: n + 2}), range(4)))
    until(lambda: [antenna.limit for antenna in monitor.telemetry().meters[0].antennas] == [2, 3, 4, 5])


def test_the_worst_user_is_judged_against_its_weight(monitor):
    monitor.set(weights={2: 10})

    def favoured_yet_worst():
        link = monitor.telemetry().links[0]
        others = [user.measured_db for n, user in enumerate(link.users) if n != 2]
        return link.worst_user == 2 and link.users[2].measured_db > min(others) + 5

    until(favoured_yet_worst)


def test_one_antenna_can_be_limited_where_only_the_total_was(monitor):
    monitor.set(total_power=3, antenna_power=None)
    until(lambda: monitor.telemetry().meters[0].antennas[0].limit == 3)
    assert monitor.set(antenna_power={1: 0.5}) == {"antenna_power": [3, 0.5, 3, 3]}


def test_a_monitor_without_a_graph_says_so():
    with pytest.raises(mmf.InputError, match="only while the flowgraph runs"):
        mmf.Monitor().set(noise=1)
    with pytest.raises(mmf.InputError, match="before its flowgraph starts"):
        mmf.Monitor().telemetry()
