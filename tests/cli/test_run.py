import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.waiting import until


def summary(cli, *arguments):
    result = cli("run", *arguments, "--json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_measured_channels_end_to_end(cli, shared):
    run = summary(
        cli,
        "--channel",
        shared / "channels/argos.npy",
        "--groups",
        2,
        "--antenna-power",
        0.125,
        "--noise",
        0.1,
    )
    assert (run["snapshots"], run["designs"], run["samples_lost"]) == (19, 19, 0)
    assert run["antenna_limit"] == [0.125] * 8
    assert 0.12 < max(run["antenna_power"]) < 0.125 * 1.02
    assert run["upper_bound_db"] >= run["designed_min_sinr_db"] > run["upper_bound_db"] - 0.1
    assert run["measured_min_sinr_db"] == pytest.approx(run["designed_min_sinr_db"], abs=1)


def test_one_user_meets_the_closed_form(cli, tmp_path):
    np.save(tmp_path / "one.npy", np.tile([[[1, 2j, -2]]], (5, 1, 1)))
    run = summary(
        cli, "--channel", tmp_path / "one.npy", "--antenna-power", "1W,4000mW,30dBm", "--perfect-csi"
    )
    assert run["designed_min_sinr_db"] == pytest.approx(10 * np.log10((1 + 2 * 2 + 2) ** 2), abs=0.01)
    assert run["measured_min_sinr_db"] == pytest.approx(run["designed_min_sinr_db"], abs=0.3)
    assert run["antenna_power"] == pytest.approx([1, 4, 1], rel=0.02)


def test_against_the_clock(cli):
    run = summary(
        cli, "--duration", 1, "--antennas", 8, "--users", 6, "--groups", "0,0,1,1,2,2", "--model", "rician"
    )
    assert not run["lockstep"] and run["samples_lost"] == 0
    assert 0 < run["designs"] <= run["snapshots"] - run["snapshots_skipped"]


def test_1024_antennas(cli):
    run = summary(
        cli, "--antennas", 1024, "--users", 5, "--snapshots", 2, "--antenna-power", "0.1mW", "--perfect-csi"
    )
    assert (len(run["antenna_power"]), run["designs"], run["samples_lost"]) == (1024, 2, 0)
    assert run["measured_min_sinr_db"] == pytest.approx(run["designed_min_sinr_db"], abs=0.3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--antennas 100000000", "antennas"),
        ("--groups 9", "--groups"),
        ("--antenna-power 0", "antenna.power"),
        ("--antenna-power 1,2", "2 values for 5 antennas"),
        ("--noise nan", "--noise"),
        ("--duration -1", "duration"),
        ("--channel absent.npy", "absent.npy"),
        ("--model los --doppler 3", "--doppler does not apply"),
        ("--conjugate", "--conjugate needs --channel"),
        ("--pilot-length 3 --snapshots 1", "pilot_length must exceed"),
        ("--sum-power --total-power 1", "no other limit"),
        ("--snapshots 2 --antennas 2048 --method sdr --quiet", "relaxation is too big"),
        ("--antenas 3", "--antennas"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(cli, arguments, cause):
    result = cli("run", *arguments.split())
    assert (result.returncode, result.stdout) == (2, "")
    (line,) = [line for line in result.stderr.splitlines() if not line.startswith("Compiling")]
    assert re.search(cause, line)


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_child_outlives_the_parent(blow):
    def alive(child):
        return child.is_running() and child.status() != psutil.STATUS_ZOMBIE

    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "mmfblocks", "run", "--json"]
        parent = subprocess.Popen(command, env=os.environ | {"TMPDIR": scratch}, stdout=subprocess.PIPE)
        try:
            until(lambda: len(list(Path(scratch).glob("*/*"))) >= 3)  # the designer has bound its output
            children = psutil.Process(parent.pid).children(recursive=True)
            children[0].suspend()  # even one that cannot hear
            parent.send_signal(blow)
            output, _ = parent.communicate(timeout=60)
        finally:
            parent.kill()
        until(lambda: not any(map(alive, children)))
        if blow != signal.SIGKILL:
            assert parent.returncode == 0 and "designs" in json.loads(output)
            assert not list(Path(scratch).iterdir())
