"""How long a user waits: for the first design, for Ctrl-C, and for a designer that was killed or hangs.

The first run uses an empty Numba cache. Each other figure is the worst of three.
"""

import logging
import os
import signal
import subprocess
import sys
import tempfile
import time

import psutil

import mmfblocks as mmf

ROUNDS = 3


def launch_and_end(blow: signal.Signals, cache: str) -> tuple[float, float]:
    """Seconds from launch to the first design on the screen, and from the signal until no process is left."""
    began = time.perf_counter()
    run = subprocess.Popen(
        [sys.executable, "-m", "mmfblocks", "run"],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    next(line for line in run.stdout if " dB" in line)
    first_design = time.perf_counter() - began
    children = psutil.Process(run.pid).children(recursive=True)
    began = time.perf_counter()
    run.send_signal(blow)
    run.communicate()
    while any(map(is_alive, children)):
        time.sleep(0.01)
    return first_design, time.perf_counter() - began


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def recovery(blow: signal.Signals) -> float:
    """Seconds from the blow until a new designer's precoder is on the air."""
    graph = mmf.Transmitter(mmf.RayleighChannel(8, 16), 4, 1.0)
    with graph:
        time.sleep(1)
        os.kill(graph.status()["designer"].pid, blow)
        began = time.perf_counter()
        while not graph.status()["designer"].restarts:
            time.sleep(0.01)
        designs = graph.summary()["designs"]
        while graph.summary()["designs"] == designs:
            time.sleep(0.01)
        return time.perf_counter() - began


def main() -> None:
    logging.disable()  # the alarms that the faults raise
    rows = {}
    with tempfile.TemporaryDirectory() as cache:
        rows["First design, first run (compiling)"] = launch_and_end(signal.SIGINT, cache)[0]
        runs = {
            blow: [launch_and_end(blow, cache) for _ in range(ROUNDS)]
            for blow in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL)
        }
    rows["First design, later runs"] = max(first for first, _ in runs[signal.SIGINT])
    for blow, results in runs.items():
        rows[f"{blow.name} until no process is left"] = max(ending for _, ending in results)
    for name, blow in {"killed": signal.SIGKILL, "hung": signal.SIGSTOP}.items():
        rows[f"Designer {name}, until a new design is on the air"] = max(
            recovery(blow) for _ in range(ROUNDS)
        )
    print("| Wait | Seconds |\n|---|---|")
    for name, seconds in rows.items():
        print(f"| {name} | {seconds:.2f} |")


if __name__ == "__main__":
    main()
