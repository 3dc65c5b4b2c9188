import subprocess
import sys
import time

import pytest

from mmfblocks.design import warm_up
from mmfblocks.studies import figures, run_sweep


@pytest.fixture(scope="session", autouse=True)
def _kernels():
    """Fill the cache, or each process that a test starts would compile for itself."""
    warm_up()


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than these small sweeps."""
    monkeypatch.setattr(figures, "draw", lambda *_: None)
    monkeypatch.setattr(figures, "save_figure", lambda *_: None)


@pytest.fixture
def run(tmp_path, no_figures):
    """Run one sweep in this process, and give its results."""

    def run(sweep, folder=None, **options):
        options = options if "scheduler" in options else {"workers": 1} | options
        return run_sweep(sweep, tmp_path / (folder or sweep.name), **options)[sweep.name]

    return run


@pytest.fixture
def start(tmp_path):
    """Start `python -m ARGUMENTS` in a process group of its own, to be killed when the test ends."""
    processes = []

    def start(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        processes.append(subprocess.Popen(command, cwd=tmp_path, process_group=0, text=True, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture(scope="session")
def wait_until():
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not (result := condition()):
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.02)
        return result

    return wait_until
