"""A thread that does one thing at intervals."""

import threading
from collections.abc import Callable

_CLOSE_SECONDS = 0.4


class Ticker:
    """Calls `tick` now and after each pause, and `finish` once closed, all in its own thread.

    Closing waits only briefly, so a view that is stuck on a pipe or a disk cannot hold up Ctrl-C.
    """

    def __init__(
        self, name: str, pause: float, tick: Callable[[], None], finish: Callable[[], None] | None = None
    ) -> None:
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(pause, tick, finish), name=name, daemon=True)
        self._thread.start()

    def close(self, seconds: float = _CLOSE_SECONDS) -> None:
        self._closing.set()
        self._thread.join(seconds)

    def _run(self, pause: float, tick: Callable[[], None], finish: Callable[[], None] | None) -> None:
        try:
            tick()
            while not self._closing.wait(pause):
                tick()
        finally:
            if finish is not None:
                finish()
