"""The two homes of the matplotlib figure: a file, and a window. Importing this loads no matplotlib."""

import contextlib
import importlib
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import msgspec

from mmfblocks.errors import InputError
from mmfblocks.formats.atomic import atomic_write, check_writable

from .feed import Feed
from .model import Cursor
from .ticker import Ticker

_FORMATS = ("png", "svg", "pdf")
_WINDOW_SECONDS = 0.25


class PlotNotSavedError(InputError):
    """The run has ended, and its picture could not be written."""


def open_plot(feed: Feed, plot: bool | Path | str) -> "SavedPlot | Window":
    return Window(feed) if isinstance(plot, bool) else SavedPlot(feed, Path(plot))


class SavedPlot:
    """Writes the figure when closed, with no display."""

    def __init__(self, feed: Feed, path: Path) -> None:
        self._feed, self._path, self._format = feed, path, path.suffix.lower().removeprefix(".")
        if self._format not in _FORMATS:
            raise InputError(f"cannot save the plot as {path}: the name must end in .png, .svg or .pdf")
        check_writable(path)
        # matplotlib loads while the blocks start up. Later it would disturb the run, or delay Ctrl-C.
        self._loading = threading.Thread(target=importlib.import_module, args=(".figure", __package__))
        self._loading.start()

    def close(self) -> None:
        self._loading.join()
        update = self._feed.since()
        if update.telemetry is None or not update.telemetry.elapsed:
            return  # nothing ran, so an earlier picture is worth more
        from .figure import TelemetryFigure

        view = TelemetryFigure()
        view.draw(update)
        try:
            with atomic_write(self._path) as file:
                view.figure.savefig(file, format=self._format)
        except (OSError, InputError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            raise PlotNotSavedError(f"the plot was not saved as {self._path}: {reason}") from None


class Window:
    """Feeds a process of its own: a window needs a main thread, and drawing would hold our GIL."""

    def __init__(self, feed: Feed) -> None:
        if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
            raise InputError("a live plot needs a display; save it with --plot FILE.png, or use --web PORT")
        self._feed, self._cursor = feed, Cursor()
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mmfblocks.monitor.window"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._complaints,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for us alone
        )
        self._gone = False
        self._ticker = Ticker("monitor window", _WINDOW_SECONDS, self._send, self._hang_up)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._ticker.close()

    def _send(self) -> None:
        if self._gone:
            return
        assert self._process.stdin is not None
        update = self._feed.since(self._cursor)
        if update.telemetry is not None and update.history:
            self._cursor = Cursor(update.telemetry.run, update.history[-1].elapsed)
        try:
            self._process.stdin.write(msgspec.json.encode(update) + b"\n")
            self._process.stdin.flush()
        except BrokenPipeError:
            self._gone = True
            if self._process.wait() > 0:  # otherwise its user closed it, or we did
                self._complaints.seek(0)
                last_words = self._complaints.read().decode(errors="replace").strip().rpartition("\n")[2]
                self._feed.alarm("plot", f"the plot window failed: {last_words}")

    def _hang_up(self) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.close()
        self._complaints.close()
