"""Ten minutes of the live transmitter, 8x4x16, with a new limit each second and the designer killed twice.

Memory and descriptors are summed over all processes. Exits with 1 if they grow, a sample is lost, or an
alarm blames the power.
`python -m benchmarks.soak SECONDS` sets another length.
"""

import itertools
import os
import signal
import sys
import time

import psutil

import mmfblocks as mmf

READINGS = 10
KILLED_AFTER = (3, 6)
ALLOWED_GROWTH = 1.05


def footprint() -> tuple[float, int]:
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(each.memory_info().rss for each in processes) / 1e6, sum(each.num_fds() for each in processes)


def main(seconds: float = 600) -> None:
    graph = mmf.Transmitter(mmf.RayleighChannel(8, 16), 4, 1.0)
    limits, readings = itertools.cycle([0.5, 1.0]), []
    print("| Seconds | Memory (MB) | Descriptors | Designs | Samples | Lost |\n|---|---|---|---|---|---|")
    with graph:
        for number in range(1, READINGS + 1):
            while graph.elapsed < seconds * number / READINGS:
                graph.set(antenna_power=next(limits))
                time.sleep(1)
            readings.append(footprint())
            run = graph.summary()
            figures = (graph.elapsed, *readings[-1], run["designs"], run["samples"], run["samples_lost"])
            print("|", " | ".join(f"{figure:,.0f}" for figure in figures), "|", flush=True)
            if number in KILLED_AFTER:
                os.kill(graph.status()["designer"].pid, signal.SIGKILL)
        graph.finish()
        graph.wait()
    run = graph.summary()
    alarms = ", ".join(each["alarm"] for each in run["alarms"])
    print(f"\nAt the end: {run['samples_lost']} samples lost. Alarms raised: {alarms}")
    (first_memory, first_descriptors), (last_memory, last_descriptors) = readings[0], readings[-1]
    grew = last_memory > ALLOWED_GROWTH * first_memory or last_descriptors > first_descriptors
    sys.exit(int(grew or run["samples_lost"] > 0 or "over" in alarms))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
