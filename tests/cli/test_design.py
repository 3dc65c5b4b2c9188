"""`mmfblocks design` and `mmfblocks inspect`, mostly run inside this process to load the solver once."""

import errno
import json
import os
import re
import shlex
import signal
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import scipy.io

from mmfblocks.cli import batch, main
from mmfblocks.errors import InputError
from mmfblocks.formats.results import load_results
from tests.formats.channels.test_binary_files import save_hdf5, save_netcdf, save_v73

H = np.random.default_rng(1).normal(size=(6, 4, 3, 2)).view(complex)[..., 0]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", H)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs start with it ignored.

    def run(command, status=0):
        monkeypatch.setattr(sys, "argv", ["mmfblocks", *shlex.split(command)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        assert stopped.value.code == status, err
        document = json.loads(out, parse_constant=pytest.fail) if "--json" in command and out else None
        return SimpleNamespace(out=out, err=err, json=document)

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def sinr(channel, precoder, groups, noise):
    power = abs(channel @ precoder) ** 2
    wanted = power[np.arange(len(groups)), groups]
    return wanted / (power.sum(axis=1) - wanted + noise)


def test_one_user_gets_the_closed_form_from_the_real_command(cli, tmp_path):
    (tmp_path / "h.csv").write_text("3+4i;-1,5i;0,5+0i\n")
    done = cli("design", tmp_path / "h.csv", "--antenna-power", "500mW", "--noise", "20dBm", "--json")
    (snapshot,) = json.loads(done.stdout)["snapshots"]
    assert snapshot["min_sinr_db"] == pytest.approx(10 * np.log10(0.5 * (5 + 1.5 + 0.5) ** 2 / 0.1), abs=0.01)
    assert snapshot["antenna_power"] == pytest.approx([0.5] * 3, rel=1e-3)
    assert "1 snapshot × 1 user × 3 antennas" in done.stderr
    assert f"Typical SNR {10 * np.log10(0.5 * (25 + 2.25 + 0.25) / 0.1):.1f} dB" in done.stderr


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".json"])
def test_stored_precoders_achieve_what_is_reported(run, suffix):
    limits = "--antenna-power 1,2,3 --shared-limit 1-2:2W --groups 0,0,1 --weights 1,2,1 --noise 0.1"
    done = run(f"design h.npy --conjugate --select-snapshots 1::2 --select-users 1-3 {limits} -o out{suffix}")
    results = load_results(f"out{suffix}")
    assert results.snapshot.tolist() == [1, 3, 5]
    assert (results.settings["shared_limits"], results.channel["users"]) == ([[[1, 2], 2]], [1, 2, 3])
    for row, channel in enumerate(H[1::2, 1:].conj()):
        achieved = sinr(channel, results.precoder[row], [0, 0, 1], 0.1)
        assert results.sinr[row] == pytest.approx(achieved)
        assert results.min_sinr[row] == pytest.approx(min(achieved / [1, 2, 1]))
        power = (abs(results.precoder[row]) ** 2).sum(axis=1)
        assert max(power[0], power[1:].sum() / 2) == pytest.approx(1)
        assert f"{results.min_sinr_db[row]:.2f}" in done.out


def test_a_snapshot_has_one_result_whichever_others_are_selected(run):
    everything = run("design h.npy --method sdr --json").json["snapshots"]
    assert run("design h.npy --method sdr --json --select-snapshots 4").json["snapshots"] == everything[4:5]


def test_users_without_a_channel_are_reported_and_the_rest_served(run):
    channel = H[:3].copy()
    channel[0, 0, 1], channel[1, ::2], channel[2] = np.nan, 0, 0
    np.save("gaps.npy", channel)
    assert "--missing" in run("design gaps.npy", status=2).err
    done = run("design gaps.npy --missing keep -o out.npz --json")
    results = load_results("out.npz")
    assert results.sinr[0, 1:] == pytest.approx(sinr(H[0, 1:], results.precoder[0], [1, 0, 1], 1))
    assert results.min_sinr[1] > 0
    assert not results.precoder[1, :, 0].any()
    assert done.json["snapshots"][2]["min_sinr_db"] is None
    assert "user 0 in 3 of 3 snapshots" in done.err
    assert "not served" in run("design gaps.npy --missing keep --select-snapshots 0").out


@pytest.mark.parametrize(
    ("noise", "warning"), [("1", None), ("1e6", "implausibly low"), ("1e-12", "implausibly high")]
)
def test_an_absurd_snr_is_warned_of(run, noise, warning):
    said = run(f"design h.npy --method matched --noise {noise}").err
    assert warning in said if warning else "warning" not in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.npy", "absent.npy: No such file"),
        ("h.npy -o out.csv", "must end in .npz, .mat or .json"),
        ("h.npy -o absent/out.npz", "there is no folder absent"),
        ("h.npz -o h.npz", "would overwrite the channel file"),
        ("h.npy --axes user,antenna", "--axes must name each"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(run, arguments, message):
    np.savez("h.npz", H)
    done = run(f"design {arguments} --json", status=2)
    assert done.out == ""
    assert message in done.err
    assert done.err.count("\n") == 1


def before_snapshot(monkeypatch, position, action):
    design_next = batch.Batch.design_next

    def wrapped(self):
        if self.done == position:
            action()
        design_next(self)

    monkeypatch.setattr(batch.Batch, "design_next", wrapped)


def fail():
    raise InputError("the solver gave up")


@pytest.mark.parametrize(
    ("stop", "status"),
    [
        (lambda: signal.raise_signal(signal.SIGINT), 130),
        (lambda: signal.raise_signal(signal.SIGTERM), 143),
        (fail, 2),
    ],
)
def test_an_early_end_keeps_the_work_and_every_earlier_file(run, monkeypatch, stop, status):
    for name in ("out.npz", "out.partial.npz"):
        Path(name).write_text("earlier")
    before_snapshot(monkeypatch, 4, stop)
    done = run("design h.npy -o out.npz --json", status)
    assert Path("out.npz").read_text() == Path("out.partial.npz").read_text() == "earlier"
    partial = load_results("out.partial-2.npz")
    assert (len(partial), partial.complete, len(done.json["snapshots"])) == (4, False, 4)
    assert partial.sinr[3] == pytest.approx(sinr(H[3], partial.precoder[3], [0, 1, 0, 1], 1))
    assert "--select-snapshots 4-5" in done.err


def test_checkpoints_are_on_disk_during_the_run_and_gone_after_it(run, monkeypatch):
    monkeypatch.setattr(batch, "CHECKPOINT_SECONDS", 0)
    seen = []
    before_snapshot(monkeypatch, 5, lambda: seen.append(load_results("out.partial.mat")))
    run("design h.npy -o out.mat")
    assert len(seen[0]) > 0
    assert not seen[0].complete
    assert sorted(path.name for path in Path().iterdir()) == ["h.npy", "out.mat"]


def test_a_full_disk_sends_the_results_to_the_temporary_folder(run, monkeypatch, tmp_path):
    failures = [OSError(errno.ENOSPC, "No space left on device")]

    def fsync(_):
        if failures:
            raise failures.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert "out.npz: No space left" in run("design h.npy -o out.npz", status=2).err
    (spare,) = tmp_path.glob("mmfblocks-*/out.npz")
    assert len(load_results(spare)) == len(H)


def test_the_progress_bar_is_for_terminals_only(run, monkeypatch):
    assert "Designing" not in run("design h.npy --json").err
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "6/6" in run("design h.npy --json").err


def test_inspect_lists_variables_as_plain_text(run):
    with h5py.File("h.h5", "w") as file:
        file.update({"[red]up": H, "down\x1b[2J": H[0], "note": "hello"})
    shown = run("inspect h.h5").out
    assert all(text in shown for text in ("[red]up", r"down\x1b[2J", "6 × 4 × 3", "complex128", "--variable"))
    assert "\x1b" not in shown
    report = run("inspect h.h5 --variable [red]up --axes user,antenna,snapshot --json").json
    assert [report["channel"][size] for size in ("snapshots", "users", "antennas")] == [3, 6, 4]
    assert len(report["variables"]) == 3


def test_inspect_shows_an_ambiguous_table_and_suggests_a_command_that_works(run):
    Path("my h.csv").write_text("a,b,c,d\n1e-4,2e-4,3e-4,4e-4\n4e-4,,1e-4,2e-4\n")
    shown = run("inspect 'my h.csv'").out
    assert "3e-4" in shown
    assert "--pairs interleaved" in shown
    suggestion = run("inspect 'my h.csv' --pairs halves").out.splitlines()[-1]
    said = run(suggestion.strip().removeprefix("mmfblocks")).err
    assert float(said.split("Typical SNR ")[1].split()[0]) == pytest.approx(20, abs=2)


def read_talon(path):
    values = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:].copy().view(complex)
    return values[None, ~np.isnan(values).any(axis=1)]


def read_techtile(path):
    with scipy.io.netcdf_file(path, mmap=False) as file:
        return (file.variables["csi_real"].data + 1j * file.variables["csi_imag"].data)[:, :360]


def read_v73(path):
    with h5py.File(path) as file:
        return file["conj_F"][()].view(complex)[None]


LABORATORIES = {
    "argos.npy": ("--total-power 1 --noise 0.1", np.load),
    "techtile.npy": ("--total-power 1 --noise 1e-4 --select-snapshots ::9", lambda path: np.load(path)[::9]),
    "techtile.nc": ("--total-power 1 --noise 1e-4 --missing drop-users", read_techtile),
    "talon_60ghz.csv": ("--noise 1e6 --missing drop-users", read_talon),
    "raytraced_16x16.mat": (
        "--axes antenna,user,snapshot --total-power 1 --noise 1e-12 --select-snapshots ::9",
        lambda path: scipy.io.loadmat(path)["H"].T[::9],
    ),
    "satellite_10x49.mat": (
        "--axes user,antenna,snapshot --antenna-power 50W --noise 1e-13 --select-snapshots ::9",
        lambda path: scipy.io.loadmat(path)["ChMat"].transpose(2, 0, 1)[::9],
    ),
    "matlab_v73.mat": ("--variable conj_F --axes antenna,user", read_v73),
}


@pytest.mark.parametrize("name", LABORATORIES)
def test_each_laboratory_file_takes_one_command(run, shared, name):
    options, read = LABORATORIES[name]
    path = shared / "channels" / name
    assert "implausibly" not in run(f"design {shlex.quote(str(path))} {options} -o out.npz").err
    results = load_results("out.npz")
    groups, noise = results.settings["groups"], results.settings["noise"]
    achieved = [min(sinr(h, w, groups, noise)) for h, w in zip(read(path), results.precoder, strict=True)]
    assert results.min_sinr == pytest.approx(achieved)
    assert np.all((results.min_sinr > 0) & (results.min_sinr <= results.upper_bound * (1 + 1e-6)))


def test_the_commands_in_the_manual_work(run):
    np.savez("h.npz", downlink=H, uplink=H.T)
    scipy.io.savemat("h.mat", {"H": H.T})
    save_v73("h73.mat")
    save_hdf5("h.h5", **{"run1/csi": np.random.default_rng(0).integers(-9, 9, (2, 4, 3, 12, 2))})
    save_netcdf("h.nc")
    np.savetxt("h.csv", H[0], delimiter=",")
    np.savetxt("h.tsv", H[0].view(float), delimiter="\t")
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    commands = re.findall(r"\| `mmfblocks (design .*)` \|", manual)
    assert len(commands) == 8
    for command in commands:
        assert "Typical SNR" in run(command).err
