import io

import numpy as np
import pytest

from mmfblocks.monitor.terminal import screen
from tests.monitor.rigs import AWKWARD, Drain, Puppet, meter, precoder, watched
from tests.waiting import until


class Terminal(io.StringIO):
    encoding = "utf-8"

    def isatty(self):
        return True


def telemetry_of(*puppets):
    with watched(*puppets) as monitor:
        return monitor.telemetry()


def test_a_bar_is_as_long_as_its_share_of_the_limit_and_only_overdrive_passes_the_mark():
    lines = screen(telemetry_of(meter([1.0, 2.04, 2.5], limit=2.0)), None, 100, 24).plain.splitlines()
    half, scatter, over = ([side.count("█") for side in line.split("│")] for line in lines if "│" in line)
    assert half == [scatter[0] // 2, 0]
    assert scatter[1] == 0
    assert over[1] > 0
    assert [line.split()[0] for line in lines if "125%!" in line] == ["2"]


def test_each_group_has_its_worst_user():
    receivers = Drain({"role": "receivers", "sinr": np.array([100.0, 50.0, 10.0]), "min_sinr_db": 10.0})
    text = screen(telemetry_of((precoder(upper_bound_db=12.5), receivers)), None, 80, 24).plain
    rows = [" ".join(line.split()) for line in text.splitlines()]
    assert "group 0 10.0 dB 10.0 dB 2" in rows
    assert "group 1 20.0 dB 17.0 dB 1" in rows
    assert "all groups 10.0 dB 10.0 dB 2 bound 12.5 dB" in rows


@pytest.mark.parametrize("antennas", [4, 16, 128, 1024])
def test_any_array_fits_a_small_terminal_and_its_one_overdriven_antenna_shows(antennas):
    telemetry = telemetry_of(meter([0.5] * (antennas - 1) + [1.5]), precoder())
    view = screen(telemetry, None, 80, 23)
    lines = view.plain.splitlines()
    assert max(map(len, lines)) <= 80
    assert lines[-1] == "0 snapshots skipped, 0 samples lost"
    assert "150%" in view.plain
    assert any("red" in span.style and "█" in view.plain[span.start : span.end] for span in view.spans)
    assert len(screen(telemetry, None, 5, 2).plain.splitlines()) == 2


def test_stale_figures_lose_their_colour():
    view = screen(telemetry_of(meter([1.5])), 12.0, 80, 24)
    assert "STALE: no word for 12.0 s" in view.plain
    assert not any("red" in span.style or "cyan" in span.style for span in view.spans)


@pytest.mark.parametrize("kind", [Terminal, io.StringIO])
def test_names_stay_text(kind, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    stream = kind()
    with watched(meter([1], name=AWKWARD), Puppet(trouble=AWKWARD), terminal=stream):
        until(lambda: "ALARM" in stream.getvalue())
    assert "[bold]$\\frac$ \\x1b[2J" in stream.getvalue()
    assert "\x1b[2J" not in stream.getvalue()
    assert stream.getvalue().endswith("\x1b[?25h") if kind is Terminal else "\x1b" not in stream.getvalue()


def test_plain_lines_tell_of_an_alarm_once_as_it_begins_and_once_as_it_ends():
    stream, puppet = io.StringIO(), precoder()
    with watched(puppet, meter([0.2, 0.7]), terminal=stream):
        until(lambda: "antenna 1 at 70% of its limit" in stream.getvalue())
        puppet.trouble = "too hot"
        until(lambda: "ALARM" in stream.getvalue())
        puppet.trouble = ""
        until(lambda: "ended" in stream.getvalue())
    lines = [line.partition(" s  ")[2] for line in stream.getvalue().splitlines()]
    assert lines[0].startswith("7 designs | worst SINR designed 10.0 dB")
    assert [line for line in lines if "designs" not in line] == [
        "ALARM precoder: too hot",
        "ended precoder: the trouble alarm",
    ]
