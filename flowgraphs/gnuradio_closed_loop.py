"""The closed loop: GNU Radio plays the air and the users, and the transmitter learns from their samples.

Each user has its own gain, delay and carrier offset, and hears the pilots at 20 dB. Half-way, the channel
is replaced. Needs GNU Radio under /usr/bin/python3, or under the Python that GNURADIO_PYTHON names.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import mmfblocks as mmf

ANTENNAS, POWER, GROUPS = 5, 2.0, [0, 0, 1, 1]
GAIN, DELAY, OFFSET = np.array([1.0, 0.5, 0.1, 2.0]), [17, 1203, 340, 2950], [1e-3, -4e-3, 2e-4, 3e-3]
NOISE = GAIN**2 * POWER / 100
PERIODS = 8  # of pilots, over which the SINR is measured


def draw_channel(rng):
    channel = rng.normal(size=(len(GROUPS), ANTENNAS, 2)) @ [1, 1j]
    return channel * (GAIN / np.linalg.norm(channel, axis=1))[:, None]


def tell(air, channel):
    scene = {"re": channel.real.tolist(), "im": channel.imag.tolist(), "noise": NOISE.tolist()}
    print(json.dumps(scene | {"delay": DELAY, "offset": OFFSET}), file=air.stdin, flush=True)


def worst_sinr_db(symbols, received, pilots, periods):
    """What is left of each user's samples once its group's symbols are fitted, period by period."""
    length = pilots.samples_per_period - pilots.burst_length
    wanted, unwanted = np.zeros((2, len(GROUPS)))
    for period in periods:
        for user, group in enumerate(GROUPS):
            time = period * pilots.samples_per_period + pilots.burst_length + DELAY[user] + np.arange(length)
            heard = received[time, user] * np.exp(-2j * np.pi * OFFSET[user] * time)
            sent = symbols[period * length :][:length, group]
            fitted = sent * np.vdot(sent, heard) / np.vdot(sent, sent)
            wanted[user] += np.linalg.norm(fitted) ** 2
            unwanted[user] += np.linalg.norm(heard - fitted) ** 2
    return 10 * np.log10(min(wanted / unwanted))


def close_the_loop(air, to_air, from_air, seed):
    """Yields, for each of two channels, the worst SINR in dB: measured, and designed for the true channel."""
    estimator = mmf.DownlinkEstimator(antennas=ANTENNAS, users=len(GROUPS), antenna_power=POWER)
    pilots = mmf.PilotTransmitter(antennas=ANTENNAS, antenna_power=POWER)
    users, symbols, received = mmf.IqSource(from_air, len(GROUPS)), mmf.VectorSink(), mmf.VectorSink()
    graph = mmf.Transmitter(estimator, GROUPS, POWER, antennas=ANTENNAS, seed=seed)
    graph.connect(graph.meter, pilots, mmf.IqSink(to_air, ANTENNAS))
    graph.connect(users, estimator)
    graph.connect(users, received)
    graph.connect(graph.symbols, symbols)

    def await_figure(block, figure, least):
        while (value := graph.status()[block.name].report.get(figure, -1)) < least:
            if graph.wait(0.05) or air.poll() is not None:
                sys.exit("stopped before the end: is GNU Radio installed?")
        return value

    rng = np.random.default_rng(seed)
    with graph:
        for channel in (draw_channel(rng), draw_channel(rng)):
            tell(air, channel)
            await_figure(graph.precoder, "designs", await_figure(graph.precoder, "designs", 0) + 16)
            sent = await_figure(graph.precoder, "samples_sent", 0)
            first = 1 + sent // (pilots.samples_per_period - pilots.burst_length)
            needed = (first + PERIODS + 1) * pilots.samples_per_period
            while len(received.data) < needed:
                await_figure(users, "samples_received", await_figure(users, "samples_received", needed) + 1)
            measured = worst_sinr_db(symbols.data, received.data, pilots, range(first, first + PERIODS))
            yield measured, mmf.design_precoder(channel, GROUPS, POWER, NOISE, seed=seed).min_sinr_db


def main(seed=0):
    python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
    script = Path(__file__).resolve().parents[1] / "examples" / "gnuradio_air.py"
    with tempfile.TemporaryDirectory() as folder:
        addresses = f"ipc://{folder}/antennas", f"ipc://{folder}/users"
        air = subprocess.Popen([python, "-E", script, *addresses], stdin=subprocess.PIPE, text=True)
        try:
            for number, (measured, ideal) in enumerate(close_the_loop(air, *addresses, seed), 1):
                print(f"channel {number}: worst SINR {measured:.2f} dB measured, {ideal:.2f} dB ideal")
        finally:
            air.kill()
            air.wait()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
