"""What watching costs the transmitter: five open pages and one stalled client, against nobody.

The transmitter runs in lock-step, as fast as it can, with a design so quick that the process which serves
the pages sets the pace. Phases with and without watchers alternate, so that drift in the machine's speed
cancels. Memory is the resident size of that process.
"""

import argparse
import contextlib
import json
import os
import shutil
import socket
import statistics
import subprocess
import sys
import threading
import time
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import psutil
from playwright.sync_api import sync_playwright

PAGES = 5
POLL_SECONDS = 0.4  # as in the page's main.js
SETTLE_SECONDS = 0.7
WARM_UP_SECONDS = 3.0


def transmit():
    """The child: answers each line on its input with the samples sent so far, and when that was."""
    import mmfblocks as mmf

    channel = mmf.RicianChannel(16, 8, seed=0)
    graph = mmf.Transmitter(channel, 4, 1.0, 0.1, seed=0, lockstep=True, designer={"method": "rzf"})
    graph.observe(monitor := mmf.Monitor(terminal=False, web=0))
    with graph:
        print(monitor.url, flush=True)
        for _ in sys.stdin:
            status = graph.status()["precoder"]
            print(status.samples, status.updated, flush=True)


def throughput(child, seconds):
    def progress():
        print(file=child.stdin, flush=True)
        return map(float, child.stdout.readline().split())

    time.sleep(SETTLE_SECONDS)
    samples_before, began = progress()
    time.sleep(seconds)
    samples, ended = progress()
    return (samples - samples_before) / (ended - began)


@contextlib.contextmanager
def stalled_client(url):
    """Asks for the whole history again and again, and never reads a byte."""
    with socket.create_connection((urlsplit(url).hostname, urlsplit(url).port)) as client:
        client.sendall(b"GET /api/telemetry HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        yield


@contextlib.contextmanager
def pages_elsewhere(url):
    """The requests of the pages without their drawing, as when the browser is on the operator's laptop."""
    closing, answers = threading.Event(), []

    def poll():
        cursor = {}
        with contextlib.closing(HTTPConnection(urlsplit(url).netloc)) as connection:
            while not closing.wait(POLL_SECONDS):
                connection.request("GET", f"/api/telemetry?{urlencode(cursor)}")
                telemetry = json.load(connection.getresponse())["update"]["telemetry"]
                cursor = {key: telemetry[key] for key in ("run", "elapsed")}
                answers.append(cursor)

    threads = [threading.Thread(target=poll) for _ in range(PAGES)]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        closing.set()
        for thread in threads:
            thread.join()
    assert len(answers) > PAGES, "the pages got no answers"


@contextlib.contextmanager
def thawed(processes):
    for process in processes:
        process.resume()
    yield
    for process in processes:
        process.suspend()


@contextlib.contextmanager
def pages_here(url, cores):
    """Real pages, all visible and drawn in software. They are frozen outside the context that this gives."""
    with started_on(cores), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        pages = [browser.new_page(viewport={"width": 1440, "height": 900}) for _ in range(PAGES)]
        for page in pages:
            page.goto(url)
            page.wait_for_selector(".meter")
        time.sleep(WARM_UP_SECONDS)
        ours = [child for child in psutil.Process().children(recursive=True) if "chrom" in child.name()]
        try:
            for process in ours:
                process.suspend()
            yield lambda: thawed(ours)
        finally:
            for process in ours:
                process.resume()
        for page in pages:
            page.wait_for_selector("main:not(.stale)")


def compare(child, url, pages, rounds, seconds):
    """The median throughput alone, each round's ratio of watched to alone, and memory after each round."""
    alone, ratios, megabytes = [throughput(child, seconds)], [], []
    for _ in range(rounds):
        with stalled_client(url), pages():
            watched = throughput(child, seconds)
            megabytes.append(psutil.Process(child.pid).memory_info().rss / 1e6)
        alone.append(throughput(child, seconds))
        ratios.append(watched / statistics.mean(alone[-2:]))
    return statistics.median(alone), ratios, megabytes


def print_row(name, alone, ratios, megabytes):
    costs = sorted(1 - ratio for ratio in ratios)
    cost = f"{statistics.median(costs):.1%} ({costs[0]:.1%} to {costs[-1]:.1%})"
    print(f"| {name} | {alone / 1e6:.2f} | {cost} | {megabytes[0]:.1f} | {megabytes[-1]:.1f} |", flush=True)


@contextlib.contextmanager
def started_on(cores):
    """Processes that are started within keep to these cores."""
    every_core = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, every_core)


@contextlib.contextmanager
def transmitter(cores):
    command = [sys.executable, "-P", __file__, "--transmit"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with started_on(cores):
        child = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
        )
    with child:
        url = child.stdout.readline().strip()
        throughput(child, WARM_UP_SECONDS)
        yield child, url


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--seconds", type=float, default=2.0, help="of each phase")
    parser.add_argument("--transmit", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.transmit:
        transmit()
        return
    phases, cores = (options.rounds, options.seconds), sorted(os.sched_getaffinity(0))
    print("| The five pages | Alone (MS/s) | Cost: median (range) | First round (MB) | Last (MB) |")
    print("|---|---|---|---|---|")
    with transmitter(cores) as (child, url):
        print_row("Their requests only", *compare(child, url, lambda: pages_elsewhere(url), *phases))
    placements = {"Chromium, sharing all cores": (cores, cores)}
    if len(cores) > 1:
        placements = {
            "Chromium, on a core that the transmitter does not use": (cores[:-1], cores[-1:])
        } | placements
    for name, (transmitter_cores, browser_cores) in placements.items():
        with transmitter(transmitter_cores) as (child, url), pages_here(url, browser_cores) as pages:
            print_row(name, *compare(child, url, pages, *phases))


if __name__ == "__main__":
    main()
