"""A local worker process: `python -m mmfblocks.studies.worker SOCKET_FD`."""

import os
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from mmfblocks.studies.tasks import perform


def _exit_with_parent() -> None:
    """Standard input closes however the parent ends, even by SIGKILL, and even in the middle of a task."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with Connection(int(sys.argv[1])) as parent, suppress(EOFError, ConnectionError):
        while True:
            parent.send_bytes(perform(parent.recv_bytes()))


if __name__ == "__main__":
    main()
