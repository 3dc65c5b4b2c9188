"""The sample path against GNU Radio, and the whole live graph.

Throughput: symbols for 4 groups are precoded to 8 antennas and metered, each block in its own thread or
process with ZeroMQ between them. The rival is `multiply_matrix_cc` between null sources and null sinks, in
the system's Python. Both are timed in turn, three times for two seconds after a warm-up; medians are shown.

Live graph: 8 antennas, 4 groups and 16 users at 10 dB, with pilots, estimation, air and receivers, and a
correlation of 0.995 between snapshots of 512 samples. Latency runs from the pilots' arrival
to the first sample precoded with their design, so against the clock it includes the wait for the next frame.
"""

import os
import statistics
import subprocess
import time

import numpy as np

import mmfblocks as mmf

GROUPS, ANTENNAS, USERS = 4, 8, 16
FRAME_SIZE, SMALL_FRAME_SIZE = 32768, 4096
SECONDS, ROUNDS = 2.0, 3
DOPPLER_CYCLES = 0.0225  # J0(2π · 0.0225) = 0.995

GNU_RADIO = f"""
import time
from gnuradio import blocks, gr

graph = gr.top_block()
matrix = [[complex(n + 1, k + 1) for k in range({GROUPS})] for n in range({ANTENNAS})]
multiply = blocks.multiply_matrix_cc(matrix)
for k in range({GROUPS}):
    graph.connect(blocks.null_source(gr.sizeof_gr_complex), (multiply, k))
for n in range({ANTENNAS}):
    graph.connect((multiply, n), blocks.null_sink(gr.sizeof_gr_complex))
graph.start()
time.sleep(0.5)
first, began = multiply.nitems_written(0), time.perf_counter()
time.sleep({SECONDS})
print((multiply.nitems_written(0) - first) / (time.perf_counter() - began))
graph.stop()
graph.wait()
"""


def gnu_radio_rate() -> float:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = ["/usr/bin/python3", "-c", GNU_RADIO]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return float(result.stdout.split()[-1])


def our_rate(placement: str, frame_size: int) -> float:
    rng = np.random.default_rng(0)
    symbols = np.exp(2j * np.pi * rng.random((frame_size, GROUPS)))
    weights = np.exp(2j * np.pi * rng.random((ANTENNAS, GROUPS))) / np.sqrt(2 * GROUPS)
    precoder = mmf.LinearPrecoder(antenna_power=1.0, max_age=1e9)
    graph = mmf.Flowgraph(placement=placement, lockstep=False, sample_rate=50e6)
    graph.connect(mmf.VectorSource(weights, mmf.WEIGHTS, frame_size=2**60), precoder)
    source = mmf.VectorSource(symbols, frame_size=frame_size, repeat=True)
    graph.connect(source, precoder, mmf.PowerMeter(antenna_power=1.0))
    with graph:
        time.sleep(0.5)
        first = graph.status()["power_meter"]
        time.sleep(SECONDS)
        last = graph.status()["power_meter"]
    assert last.samples_lost == 0 and np.allclose(last.report["mean_power"], 0.5, rtol=0.05)
    return (last.samples - first.samples) / (last.updated - first.updated)


def print_throughput() -> None:
    rivals = {
        "GNU Radio `multiply_matrix_cc`": gnu_radio_rate,
        f"Threads, frames of {FRAME_SIZE}": lambda: our_rate("threads", FRAME_SIZE),
        f"Threads, frames of {SMALL_FRAME_SIZE}": lambda: our_rate("threads", SMALL_FRAME_SIZE),
        f"Processes, frames of {FRAME_SIZE}": lambda: our_rate("processes", FRAME_SIZE),
    }
    rounds = [[measure() for measure in rivals.values()] for _ in range(ROUNDS)]
    rates = [statistics.median(column) for column in zip(*rounds, strict=True)]
    print("| 4 groups to 8 antennas | Million samples/s | Against GNU Radio |\n|---|---|---|")
    for name, rate in zip(rivals, rates, strict=True):
        print(f"| {name} | {rate / 1e6:.1f} | {rate / rates[0]:.2f}x |")


def live_run(snapshots_per_second: float, lockstep: bool, bound: bool) -> dict:
    span = 512
    doppler = DOPPLER_CYCLES * snapshots_per_second
    graph = mmf.Transmitter(
        mmf.RayleighChannel(ANTENNAS, USERS, doppler=doppler, samples_per_snapshot=span, seed=0),
        GROUPS,
        antenna_power=10 / ANTENNAS,
        designer={"bound": bound},
        sample_rate=span * snapshots_per_second,
        lockstep=lockstep,
        seed=0,
    )
    graph.run(duration=8)
    return graph.summary()


def print_live_graph() -> None:
    print("| Whole graph, 8x4x16 | Designs/s | Skipped | Pilots to air, p50 | p99 | Samples lost |")
    print("|---|---|---|---|---|---|")
    runs = {
        "50 snapshots/s (the default)": (50, False, True),
        "50 snapshots/s, `--no-bound`": (50, False, False),
        "100 snapshots/s": (100, False, True),
        "200 snapshots/s": (200, False, True),
        "Flat out, in lock-step": (100, True, True),
        "Flat out, `--no-bound`": (100, True, False),
    }
    for name, settings in runs.items():
        run = live_run(*settings)
        # In lock-step pilots queue up behind each other, so their latency says nothing.
        p50, p99 = (
            "" if run["lockstep"] else f"{1e3 * each:.1f} ms" for each in run["latency_seconds"].values()
        )
        rate, skipped = run["designs"] / run["seconds"], run["snapshots_skipped"] / run["snapshots"]
        print(f"| {name} | {rate:.0f} | {skipped:.1%} | {p50} | {p99} | {run['samples_lost']} |")


def main() -> None:
    print_throughput()
    print()
    print_live_graph()


if __name__ == "__main__":
    main()
