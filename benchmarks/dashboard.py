"""What watching costs the transmitter: five open pages and one stalled client, against nobody.

The transmitter runs in lock-step, as fast as it can. Phases with and without watchers alternate within one
run, so that drift in the machine's speed cancels. Memory is the resident size of the process that serves.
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
POLL_SECONDS = 0.25  # as in the page's main.js
SETTLE_SECONDS = 1.0


def transmit():
    """The child: answers each line on its input with the samples sent so far, and when that was."""
    import mmfblocks as mmf

    graph = mmf.Transmitter(mmf.RicianChannel(16, 8, seed=0), 4, 1.0, 0.1, seed=0, lockstep=True)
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
def pages_here(url, browser):
    """Real pages, all visible and drawn in software on the transmitter's own cores."""
    pages = [browser.new_page(viewport={"width": 1440, "height": 900}) for _ in range(PAGES)]
    for page in pages:
        page.goto(url)
        page.wait_for_selector(".meter")
    yield
    for page in pages:
        assert not page.locator("main.stale").count(), "a page fell behind"
        page.close()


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--seconds", type=float, default=3.0, help="of each phase")
    parser.add_argument("--transmit", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.transmit:
        transmit()
        return
    command = [sys.executable, "-P", __file__, "--transmit"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        command, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, **pipes
    ) as child:
        url = child.stdout.readline().strip()
        throughput(child, options.seconds)  # warms up
        print("| Watchers | Alone (MS/s) | Cost: median (range) | First round (MB) | Last (MB) |")
        print("|---|---|---|---|---|")
        phases = options.rounds, options.seconds
        print_row("Pages' requests only", *compare(child, url, lambda: pages_elsewhere(url), *phases))
        os.nice(19)  # inherited by the browser
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=["--disable-gpu"]
            )
            results = compare(child, url, lambda: pages_here(url, browser), *phases)
            print_row("Chromium on the same cores, at nice 19", *results)


if __name__ == "__main__":
    main()
