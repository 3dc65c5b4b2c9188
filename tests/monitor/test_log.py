import errno
import json
import os

import pytest

import mmfblocks as mmf
from mmfblocks.monitor import log
from tests.monitor.rigs import meter, watched
from tests.waiting import until


def records(path):
    return [json.loads(line) for line in path.read_bytes().split(b"\n")[:-1]]


def test_runs_are_appended_with_each_change_and_the_end(tmp_path):
    path = tmp_path / "log.jsonl"
    for gain in (2, 3):
        with watched(meter([0.5, float("nan")]), log=path) as monitor:
            monitor.set(gain=gain)
        until(lambda: records(path)[-1]["state"] == "ended")
    ends = [record for record in records(path) if record["state"] == "ended"]
    assert [record["settings"]["gain"]["value"] for record in ends] == [2, 3]
    assert ends[0]["run"] != ends[1]["run"]
    assert [antenna["power"] for antenna in ends[0]["meters"][0]["antennas"]] == [0.5, None]


def test_a_disk_that_fills_in_mid_line_leaves_whole_lines_and_the_graph_goes_on(tmp_path, monkeypatch):
    path, write, disk = tmp_path / "log.jsonl", os.write, {"size": 2**40}

    def write_while_there_is_room(file, data):
        if not os.path.samestat(os.fstat(file), path.stat()):
            return write(file, data)
        if (room := disk["size"] - path.stat().st_size) <= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(file, data[:room])

    monkeypatch.setattr(log.os, "write", write_while_there_is_room)
    with watched(meter([1]), log=path) as monitor:
        disk["size"] = until(lambda: path.stat().st_size) + 100
        assert "No space left" in until(lambda: monitor.telemetry().active_alarms)[0].cause
        assert monitor.set(gain=2) == {"gain": 2}
        disk["size"] = 2**40
        until(lambda: not monitor.telemetry().active_alarms)
    assert records(path)[-1]["settings"]["gain"]["value"] == 2


def test_a_line_cut_short_by_a_crash_does_not_spoil_the_next(tmp_path):
    path = tmp_path / "log.jsonl"
    path.write_text('{"version":1,"run":"a')
    with watched(meter([1]), log=path):
        until(lambda: path.read_text().count("\n") >= 2)
    assert json.loads(path.read_text().splitlines()[1])["version"] == 1


@pytest.mark.parametrize(
    ("name", "reason"), [("notes.txt", "not a telemetry log"), ("no/log", "No such file"), (".", "directory")]
)
def test_a_path_that_will_not_do_is_refused_and_left_alone(tmp_path, name, reason):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(mmf.InputError, match=reason), watched(meter([1]), log=tmp_path / name):
        pass
    assert (tmp_path / "notes.txt").read_text() == "mine"
