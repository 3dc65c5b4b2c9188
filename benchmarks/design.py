"""Quality and speed of the designs, with every rival measured in the same run.

    python -m benchmarks.design [reference] [cold] [tracking] [large] [start]

Sizes are antennas x groups x users. Random channels are Rayleigh with unit noise, and the antennas share a
total of 10 dB equally. BLAS has one thread. Times are this process's CPU time, kernels already loaded, and
cover the whole public call from arrays in to precoder out.

reference  Every case of reference/cases.npz under MMFBLOCKS_TEST_DATA. Means over a family, in dB.
cold       Each method designs for the same channels in turn; medians over channels. A native time is the
           median of five calls, a rival's that of its one long call. Algorithm 1 on SCS is `solver="scs"`,
           with 50 randomizations like the native one. FPP-SCA is our implementation, in rivals/.
tracking   A Gauss-Markov channel with correlation 0.995 between snapshots. The tracker and SLSQP (in rivals/)
           begin from the same design and then each follow their own, taking turns every 20 snapshots.
large      One `method="local"` design in a process of its own. Memory is that whole process's peak.
start      A new process up to its first design, by the wall clock, with an empty and a filled kernel cache.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.rivals.fpp_sca import fpp_sca
from benchmarks.rivals.slsqp import slsqp
from mmfblocks.design import Problem, Tracker, design_precoder, group_labels, warm_up

TOTAL_POWER = 10.0
CORRELATION = 0.995
# size: channels for cold designs, snapshots for tracking
SIZES = {(5, 2, 4): (31, 2000), (8, 4, 16): (11, 1000), (16, 4, 32): (7, 500)}
LARGE_SIZES = [(64, 8, 128), (256, 16, 256)]

LARGE_DESIGN = """
import resource, sys, time
from pathlib import Path
import numpy as np
from mmfblocks.design import design_precoder, warm_up

antennas, groups, users = map(int, sys.argv[1:])
channel = np.random.default_rng(0).normal(scale=0.5**0.5, size=(users, 2 * antennas)).view(complex)
warm_up()
started = time.process_time()
design = design_precoder(channel, groups, 10 / antennas, method="local", seed=0)
seconds = time.process_time() - started
if sys.platform == "linux":  # There, ru_maxrss would include the parent's peak.
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
rzf = design_precoder(channel, groups, 10 / antennas, method="rzf")
print(seconds, peak / 1e6, design.min_sinr_db, design.upper_bound_db, rzf.min_sinr_db)
"""
FIRST_DESIGN = "from mmfblocks.design import *; warm_up(); design_precoder([[1, 2], [3, 1j]], 2, 1.0)"


def db(ratio):
    return 10 * np.log10(ratio)


def name(size):
    return "x".join(map(str, size))


def rayleigh(random, users, antennas):
    return random.normal(scale=0.5**0.5, size=(users, 2 * antennas)).view(complex)


def timed(function, *arguments, repeats=1, **keywords):
    """The function's result, and the median of its times in milliseconds."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        result = function(*arguments, **keywords)
        times.append(1e3 * (time.process_time() - started))
    return result, np.median(times)


def table(title, header, rows):
    print(f"### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |", flush=True)
    print()


def reference():
    if not (folder := os.environ.get("MMFBLOCKS_TEST_DATA")):
        print("The reference problems are left out: MMFBLOCKS_TEST_DATA does not name their folder.\n")
        return
    cases = dict(np.load(Path(folder, "reference", "cases.npz")))
    families = dict.fromkeys(key.split("/")[0] for key in cases)
    header = [
        "Family",
        "Bound over `relaxed_low`, most",
        "`sdr` under `paper`",
        "`refined` under `best_known`",
    ]
    header += ["`local` under `best_known`", "`refined`, ms", "`local`, ms"]
    table("Reference problems (dB)", header, (reference_row(cases, family) for family in families))


def reference_row(cases, family):
    channels, groups, powers, noises, low, paper, best = (
        cases[f"{family}/{field}"]
        for field in ("channels", "groups", "antenna_power", "noise", "relaxed_low", "paper", "best_known")
    )
    value, ms = {}, {}
    for method in ("local", "refined", "sdr"):
        runs = [
            timed(design_precoder, channel, groups, power, noise, method=method, seed=seed)
            for seed, (channel, power, noise) in enumerate(zip(channels, powers, noises, strict=True))
        ]
        value[method], ms[method] = [run[0].min_sinr for run in runs], np.median([run[1] for run in runs])
    losses = db(paper / value["sdr"]), db(best / value["refined"]), db(best / value["local"])
    return [
        f"`{family}`",
        f"{db([run[0].upper_bound for run in runs] / low).max():.4f}",
        *(f"{loss.mean():z.3f}" for loss in losses),
        f"{ms['refined']:.1f}",
        f"{ms['local']:.1f}",
    ]


def cold():
    design_precoder([[1, 2], [3, 1j]], 2, 1.0, solver="scs")  # The rival's imports are not timed.
    rows = [cold_rows(size, channels) for size, (channels, _) in SIZES.items()]
    header = ["Size", "SCS, ms", "Native `sdr`, ms", "Speed-up", "`refined`, ms", "Speed-up"]
    header += ["`refined` over SCS, dB", "SCS converged", "Its bound over native, most, dB"]
    table("Against Algorithm 1 on SCS", header, (row[0] for row in rows))
    header = ["Size", "FPP-SCA, ms", "`refined`, ms", "Speed-up", "`refined` over FPP-SCA, dB"]
    table("Against FPP-SCA (our implementation)", header, (row[1] for row in rows))


def cold_rows(size, channels):
    antennas, count, users = size
    random, groups, power = np.random.default_rng(size), group_labels(count, users), TOTAL_POWER / antennas
    times, gains, bound_errors = [], [], []
    for seed in range(channels):
        channel = rayleigh(random, users, antennas)
        scs, scs_ms = timed(design_precoder, channel, groups, power, method="sdr", solver="scs", seed=seed)
        _, sdr_ms = timed(design_precoder, channel, groups, power, method="sdr", seed=seed, repeats=5)
        refined, refined_ms = timed(design_precoder, channel, groups, power, seed=seed, repeats=5)
        pursued, fpp_ms = timed(fpp_sca, channel, groups, power, random)
        times.append([scs_ms, sdr_ms, refined_ms, fpp_ms])
        gains.append(
            refined.min_sinr / np.array([scs.min_sinr, Problem(channel, groups, power).sinr(pursued).min()])
        )
        if scs.converged:
            bound_errors.append(abs(scs.upper_bound_db - refined.upper_bound_db))
    (scs, sdr, refined, fpp), (over_scs, over_fpp) = np.median(times, axis=0), db(gains).mean(axis=0)
    against_scs = [f"{scs:.0f}", f"{sdr:.2f}", f"{scs / sdr:.0f}x", f"{refined:.2f}", f"{scs / refined:.0f}x"]
    against_scs += [
        f"{over_scs:.2f}",
        f"{len(bound_errors)} of {channels}",
        f"{max(bound_errors, default=np.nan):.4f}",
    ]
    against_fpp = [f"{fpp:.0f}", f"{refined:.2f}", f"{fpp / refined:.0f}x", f"{over_fpp:.3f}"]
    return [name(size), *against_scs], [name(size), *against_fpp]


def tracking():
    header = [
        "Size",
        "SLSQP median, ms",
        "p99",
        "`Tracker` median, ms",
        "mean",
        "p99",
        "Speed-up of the median",
    ]
    header += ["Over SLSQP, dB", "Under a cold `refined`, dB"]
    table("Tracking", header, (tracking_row(size, snapshots) for size, (_, snapshots) in SIZES.items()))


def tracking_row(size, snapshots):
    antennas, count, users = size
    random, groups, power = np.random.default_rng(size), group_labels(count, users), TOTAL_POWER / antennas
    channels = [rayleigh(random, users, antennas)]
    for _ in range(snapshots):
        channels.append(
            CORRELATION * channels[-1] + (1 - CORRELATION**2) ** 0.5 * rayleigh(random, users, antennas)
        )
    tracker = Tracker(groups, power, seed=0)
    precoder, ours, theirs = tracker.update(channels.pop(0)).precoder, [], []
    for turn in range(0, snapshots, 20):
        for channel in channels[turn : turn + 20]:
            design, ms = timed(tracker.update, channel)
            ours.append([design.min_sinr, ms])
        for channel in channels[turn : turn + 20]:
            precoder, ms = timed(slsqp, channel, groups, power, precoder)
            theirs.append([Problem(channel, groups, power).sinr(precoder).min(), ms])
    (tracked, our_ms), (followed, their_ms) = np.transpose(ours), np.transpose(theirs)
    afresh = [design_precoder(channel, groups, power, seed=0).min_sinr for channel in channels]
    times = *np.percentile(their_ms, [50, 99]), np.median(our_ms), our_ms.mean(), np.percentile(our_ms, 99)
    return [
        name(size),
        *(f"{ms:.2f}" for ms in times),
        f"{np.median(their_ms) / np.median(our_ms):.1f}x",
        f"{db(tracked / followed).mean():z.3f}",
        f"{db(afresh / tracked).mean():z.3f}",
    ]


def python(*arguments, **environment):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment
    return subprocess.check_output([sys.executable, "-c", *map(str, arguments)], env=environment, text=True)


def large():
    header = [
        "Size",
        "Time, s",
        "Against a tenth of the antennas",
        "Peak memory, MB",
        "Min SINR, dB",
        "Bound, dB",
    ]
    table("Large arrays, without the relaxation", [*header, "`rzf`, dB"], large_rows())


def large_rows():
    for antennas, groups, users in LARGE_SIZES:
        base_seconds = None
        for size in (antennas, groups, users), (10 * antennas, groups, users):
            seconds, megabytes, *levels = map(float, python(LARGE_DESIGN, *size).split())
            growth = f"{seconds / base_seconds:.1f}x" if base_seconds else ""
            yield [
                name(size),
                f"{seconds:.2f}",
                growth,
                f"{megabytes:.0f}",
                *(f"{level:.1f}" for level in levels),
            ]
            base_seconds = seconds


def start():
    times = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            started = time.perf_counter()
            python(FIRST_DESIGN, NUMBA_CACHE_DIR=cache)
            times.append(f"{time.perf_counter() - started:.1f}")
    table("From starting Python to the first design", ["Compiling, s", "From the cache, s"], [times])


def main():
    parts = {part.__name__: part for part in (reference, cold, tracking, large, start)}
    if set(sys.argv[1:]) - parts.keys():
        sys.exit(__doc__)
    warm_up()
    with threadpool_limits(1):
        for part in sys.argv[1:] or parts:
            parts[part]()


if __name__ == "__main__":
    main()
