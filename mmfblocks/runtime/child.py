"""The main program of a block's own process."""

import ctypes
import os
import signal
import sys
import threading

import cloudpickle

from .endpoints import Network
from .worker import Worker

_PR_SET_PDEATHSIG = 1


def _exit_when_parent_goes() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    if sys.platform == "linux":
        # This works even while the block is hung with the GIL held, which the watcher below cannot.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    try:
        block, assignment, security, route = cloudpickle.load(sys.stdin.buffer)
    except EOFError:
        return
    threading.Thread(target=_exit_when_parent_goes, daemon=True).start()
    with Network(security) as network:
        Worker(block, assignment, network, route).run()
    sys.stdout.flush()
    os._exit(0)  # tearing down an interpreter that has loaded Numba is slow, and nothing is left to save


if __name__ == "__main__":
    main()
