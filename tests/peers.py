"""The far ends of our sockets: real GNU Radio, the real command, and plain ZeroMQ."""

import contextlib
import functools
import os
import signal
import subprocess
import sys

import pytest
import zmq

GNURADIO_PYTHON = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")


@functools.cache
def _has_gnuradio():
    probe = [GNURADIO_PYTHON, "-E", "-c", "import gnuradio.zeromq"]
    return os.access(GNURADIO_PYTHON, os.X_OK) and subprocess.run(probe, capture_output=True).returncode == 0


def require_gnuradio():
    if not _has_gnuradio():
        pytest.skip(f"{GNURADIO_PYTHON} cannot import gnuradio (on Debian: apt install gnuradio)")


@contextlib.contextmanager
def _process(command, **options):
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def gnuradio(*arguments):
    """Run GNU Radio's Python for as long as the `with` lasts."""
    require_gnuradio()
    return _process([GNURADIO_PYTHON, "-E", *arguments], stdin=subprocess.PIPE)


def mmfblocks(*arguments):
    """Run the command for as long as the `with` lasts."""
    return _process([sys.executable, "-m", "mmfblocks", *arguments], stderr=subprocess.PIPE)


def interrupt(process):
    """Press Ctrl-C, and return what the process printed on its two outputs."""
    process.send_signal(signal.SIGINT)
    return process.communicate(timeout=60)


@contextlib.contextmanager
def peer(socket_type, *, bind=None, connect=None, **options):
    """A socket in a context of its own, so that it is gone for good when the `with` ends."""
    with zmq.Context() as context, context.socket(socket_type) as socket:
        for name, value in ({"linger": 0, "rcvtimeo": 90_000, "sndtimeo": 90_000} | options).items():
            setattr(socket, name, value)
        socket.bind(bind) if bind else socket.connect(connect)
        yield socket


def report(graph, block):
    return graph.status()[block.name].report


def alarm(graph, block, key):
    """The cause of an alarm that is active, or ""."""
    raised = graph.status()[block.name].alarms.get(key)
    return raised.cause if raised and raised.active else ""
