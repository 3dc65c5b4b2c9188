import json

import httpx
import pytest

import mmfblocks as mmf
from mmfblocks.cli.commands.set import parse_changes
from mmfblocks.cli.monitoring import MonitorOptions, run_watched
from tests.monitor.rigs import Drain, meter, precoder, transmitting, watched
from tests.peers import interrupt, mmfblocks
from tests.waiting import free_endpoint, until


def line_with(text, stream):
    return next(line for line in stream if text in line)


@pytest.fixture(scope="module")
def endpoint():
    monitor = mmf.Monitor(terminal=False, endpoint="tcp://127.0.0.1:*")
    with transmitting(monitor):
        yield monitor.endpoint


def test_set_acknowledges_refuses_and_lists(cli, endpoint):
    changed = cli("set", endpoint, "antenna-power.2=500mW", "antenna_power[0]=2", "antennas_off=3")
    assert changed.stdout == "antenna_power = 2,1,0.5,1 W\nantennas_off = 3\n"
    refused = cli("set", endpoint, "noise=7", "weights.4=2")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert refused.stderr == "mmfblocks: error: weights: there is no user 4; the users are 0 to 3\n"
    listed = json.loads(cli("set", endpoint, "--json").stdout)
    assert (listed["noise"], listed["antennas_off"]) == (0.1, [3])


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--doppler", "5"], "write NAME=VALUE"),
        (["noise=1", "noise=2"], "given twice"),
        (["noise=1", "noise.0=2"], "given twice"),
        (["noise.0=1", "noise[0]=2"], "given twice"),
    ],
)
def test_changes_that_cannot_be_read_are_refused(words, reason):
    with pytest.raises(mmf.InputError, match=reason):
        parse_changes(words)


def test_monitor_prints_and_plots_the_present_state(cli, endpoint, tmp_path):
    result = cli("monitor", endpoint, "--json", "--plot", tmp_path / "now.png")
    assert json.loads(result.stdout)["links"][0]["designs"] > 0
    assert "worst SINR" in result.stderr
    assert (tmp_path / "now.png").read_bytes().startswith(b"\x89PNG")


def test_with_nobody_there_one_line_says_so(cli, tmp_path):
    result = cli("monitor", f"ipc://{tmp_path}/e", "--once")
    assert result.returncode == 2
    assert result.stderr.startswith("mmfblocks: error: no transmitter answers at ipc://")


def test_monitor_waits_for_a_transmitter_survives_its_restart_and_passes_on_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("MMFBLOCKS_TOKEN", "abc")
    endpoint, change = f"ipc://{tmp_path}/e", {"version": 1, "set": {"gain": 2}}
    with mmfblocks("monitor", endpoint, "--web", 0) as process:
        url = line_with("Dashboard", process.stderr).split()[1]
        assert httpx.get(f"{url}metrics", trust_env=False, timeout=60).status_code == 401
        with httpx.Client(
            base_url=url, headers={"authorization": "Bearer abc"}, trust_env=False, timeout=60
        ) as web:
            for power in (0.25, 0.75):
                with watched(meter([power]), precoder(), endpoint=endpoint):
                    line_with(f"antenna 0 at {power:.0%}", process.stdout)
                    assert web.post("api/set", json=change).json()["changed"] == {"gain": 2}
                line_with("STALE", process.stdout)
                metrics = web.get("metrics").text
                assert "mmfblocks_up 0.0" in metrics
                assert "antenna_power" not in metrics
        interrupt(process)
        assert process.returncode == 0


def test_run_serves_every_view_keeps_its_json_clean_and_saves_the_plot_on_ctrl_c(tmp_path):
    endpoint, log, plot = free_endpoint(), tmp_path / "log.jsonl", tmp_path / "end.png"
    views = "--web", 0, "--endpoint", endpoint, "--log", log, "--plot", plot
    with mmfblocks("run", "--json", "--sample-rate", 40960, *views) as process:
        url = line_with("Dashboard", process.stderr).split()[1]
        line_with("design", process.stderr)
        until(
            lambda: 'power_watts{antenna="4"}' in httpx.get(f"{url}metrics", trust_env=False, timeout=60).text
        )
        with mmf.Remote(endpoint, timeout=60) as remote:
            remote.set(antenna_power={0: 0.5})
        summary = json.loads(interrupt(process)[0])
    assert summary["antenna_limit"] == [0.5, 1, 1, 1, 1]
    assert json.loads(log.read_text().splitlines()[-1])["links"][0]["designs"] == summary["designs"]
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_reader_that_leaves_ends_the_monitor(endpoint):
    with mmfblocks("monitor", endpoint) as process:
        line_with("designs", process.stdout)
        process.stdout.close()
        assert process.wait(60) in (0, 1)
        assert process.stderr.read() == ""


def test_a_plot_that_can_no_longer_be_saved_does_not_cost_the_run_its_figures(tmp_path, capsys):
    (folder := tmp_path / "plots").mkdir()

    class Tidier(Drain):
        def start(self):
            folder.rmdir()

    graph = mmf.Flowgraph()
    graph.connect(meter([1]), Tidier())
    run_watched(graph, MonitorOptions(plot=str(folder / "a.png"), quiet=True), 0.2, as_json=False)
    assert capsys.readouterr().err.startswith("warning: the plot was not saved as")
