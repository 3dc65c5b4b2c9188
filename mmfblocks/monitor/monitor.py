"""`Monitor`: the one entry to all the views."""

import contextlib
import functools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from mmfblocks.errors import InputError
from mmfblocks.runtime import Flowgraph, Observer, Security

from .changes import GraphControl
from .endpoint import Endpoint
from .feed import SAMPLE_SECONDS, Control, Feed
from .lines import PlainLines
from .log import Log
from .model import Telemetry
from .remote import Remote
from .sampler import Sampler
from .ticker import Ticker

_FOLLOW_TIMEOUT_SECONDS = 1.5


class Monitor(Observer):
    """Shows a running flowgraph, and lets others steer it. It may stand last in `connect`.

    terminal: a live view on standard output, or plain lines if that is no terminal. Or another stream.
    plot: True for a live matplotlib window, or a file to which the figure is saved at the end.
    web: the dashboard and /metrics, on a port of loopback (0 picks a free one) or on "HOST:PORT".
    token: what the dashboard asks its users for. Off loopback, one is made if none is given.
    log: a file to which the telemetry is appended as JSON Lines.
    endpoint: where `mmfblocks monitor`, `mmfblocks set` and `Remote` reach the graph: a port or a ZeroMQ
        address. It is protected by the graph's `security`.

    Once attached, `url` and `endpoint` hold the addresses in use.
    """

    def __init__(
        self,
        *,
        terminal: bool | TextIO = True,
        plot: bool | Path | str | None = None,
        web: int | str | None = None,
        token: str | None = None,
        log: Path | str | None = None,
        endpoint: int | str | None = None,
    ) -> None:
        if token is not None and web is None:
            raise InputError("a token is for the dashboard; give its port too (--web)")
        if log and isinstance(plot, str | Path) and Path(plot).resolve() == Path(log).resolve():
            raise InputError(f"the plot and the log cannot both go to {log}")
        self._terminal, self._plot, self._web, self._token, self._log = terminal, plot, web, token, log
        self._endpoint = endpoint
        self.url: str | None = None
        self.endpoint: str | None = None
        self._feed = Feed()
        self._control: Control | None = None
        self._open = contextlib.ExitStack()

    def telemetry(self) -> Telemetry:
        """The present state, about 0.2 s old at most; after the end, the final one."""
        if (telemetry := self._feed.telemetry) is None:
            raise InputError("the monitor has no telemetry before its flowgraph starts")
        return telemetry

    def set(self, /, **changes: Any) -> dict[str, Any]:
        """Change live settings, all or nothing. Returns the new values, or raises InputError with why not.

        Beyond what `Flowgraph.set` takes, a value may be text, such as "500mW", or a dictionary for some
        antennas or users only: `antenna_power={2: 0.5}`, `antennas_off={3: True}`, `weights={"0-3": 2}`.
        """
        if self._control is None:
            raise InputError("settings can be changed only while the flowgraph runs")
        return self._control(changes)

    def attach(self, graph: Flowgraph) -> None:
        sample = functools.partial(self._sample, Sampler(graph))
        with self._opening(GraphControl(graph), graph.security, functools.partial(_finish, graph)) as stack:
            sample()
            stack.callback(Ticker("monitor", SAMPLE_SECONDS, sample, finish=sample).close, 5.0)

    def detach(self) -> None:
        self._open.close()

    def follow(
        self, endpoint: int | str, *, keys: Path | str | None = None, duration: float | None = None
    ) -> None:
        """Show the transmitter at `endpoint`, through its restarts, for `duration` seconds or until Ctrl-C.

        A duration of 0 shows the present state once, and raises TimeoutError if nobody answers.
        """
        if duration is not None and not 0 <= duration < math.inf:
            raise InputError(f"duration must be a number of seconds from 0, not {duration!r}")

        def control(changes: dict[str, Any]) -> dict[str, Any]:
            with Remote(endpoint, keys=keys) as transmitter:
                return transmitter.set(**changes)

        with Remote(endpoint, keys=keys) as first:  # a wrong address or key folder is refused here
            if duration == 0:
                self._feed.take(first._update(None))
        reader_left = threading.Event()
        with self._opening(control, Security(keys), reader_left.set) as stack:
            remote = Remote(endpoint, keys=keys, timeout=_FOLLOW_TIMEOUT_SECONDS)
            fetch = functools.partial(self._fetch, remote)
            stack.callback(Ticker("monitor", SAMPLE_SECONDS, fetch, finish=remote.close).close)
        with self._open, contextlib.suppress(KeyboardInterrupt):
            reader_left.wait(duration)

    def _sample(self, sampler: Sampler) -> None:
        try:
            self._feed.take(sampler.sample())
            self._feed.clear_alarm("telemetry")
        except Exception as error:  # a block of the user's has a known role, but another kind of report
            self._feed.alarm("telemetry", f"a block's report cannot be read: {error!r}")

    def _fetch(self, remote: Remote) -> None:
        try:
            self._feed.take(remote._update(self._feed.cursor))
            self._feed.clear_alarm("telemetry")
        except TimeoutError:
            pass  # the feed grows stale, which every view shows
        except InputError as error:
            self._feed.alarm("telemetry", str(error))

    @contextlib.contextmanager
    def _opening(
        self, control: Control, security: Security, on_closed: Callable[[], None]
    ) -> Iterator[contextlib.ExitStack]:
        """Open the views. If one fails, or the body does, the others are closed again."""
        self._control = control
        with contextlib.ExitStack() as stack:
            if self._plot:
                from .plot import open_plot

                stack.callback(open_plot(self._feed, self._plot).close)
            self._open_servers(stack, control, security)
            if self._log is not None:
                stack.callback(Log(self._feed, self._log).close)
            self._announce()
            if self._terminal:
                self._open_terminal(
                    stack, sys.stdout if self._terminal is True else self._terminal, on_closed
                )
            yield stack
            self._open = stack.pop_all()

    def _open_servers(self, stack: contextlib.ExitStack, control: Control, security: Security) -> None:
        if self._endpoint is not None:
            endpoint = Endpoint(self._feed, control, self._endpoint, security)
            stack.callback(endpoint.close)
            self.endpoint = endpoint.address
        if self._web is not None:
            from .web.server import Dashboard

            dashboard = Dashboard(self._feed, control, self._web, self._token)
            stack.callback(dashboard.close)
            self.url = dashboard.url

    def _announce(self) -> None:
        for name, address in (("Dashboard", self.url), ("Endpoint", self.endpoint)):
            if address is not None:
                print(f"{name}: {address}", file=sys.stderr, flush=True)

    def _open_terminal(
        self, stack: contextlib.ExitStack, stream: TextIO, on_closed: Callable[[], None]
    ) -> None:
        can_draw = stream.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
        if can_draw and stream.encoding.lower().startswith("utf"):
            from .terminal import TerminalView

            stack.callback(TerminalView(self._feed, stream).close)
        else:
            stack.callback(PlainLines(self._feed, stream, on_closed).close)


def _finish(graph: Flowgraph) -> None:
    if graph.running:
        graph.finish()
