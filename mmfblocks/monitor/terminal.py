"""The live terminal view."""

import contextlib
import itertools
import math
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import TextIO

from rich.console import Console
from rich.live import Live
from rich.text import Text

from .feed import Feed
from .model import Antenna, Link, Meter, Telemetry
from .ticker import Ticker
from .words import counted, decibels, duration, harmless, system, watts

_REFRESH_SECONDS = 0.25
_FULL_SCALE = 1.25  # of the limit: room to see an excess
_WIDEST_BAR = 50
_COLUMN_ROWS = 4  # up to the limit; one more shows an excess
_SHOWN_ALARMS = 4
_SHOWN_GROUPS = 8
_EIGHTHS_ACROSS, _EIGHTHS_UP = " ▏▎▍▌▋▊▉█", " ▁▂▃▄▅▆▇█"
_FINE, _BAD, _WARNING, _QUIET = "cyan", "bold red", "bold black on yellow", "dim"


class TerminalView:
    """Redraws in place, and leaves the final state on the screen."""

    def __init__(self, feed: Feed, stream: TextIO) -> None:
        self._feed = feed
        self._console = Console(file=stream, force_terminal=True, markup=False, highlight=False)
        # What the program prints to this terminal goes above the view. Anything else keeps its own way.
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            redirect_stdout=stream is sys.stdout,
            redirect_stderr=sys.stderr.isatty(),
        )
        self._live.start()
        self._ticker = Ticker("monitor terminal", _REFRESH_SECONDS, self._draw)

    def close(self) -> None:
        self._ticker.close()
        self._draw()
        with contextlib.suppress(OSError):
            self._live.stop()

    def _draw(self) -> None:
        width, height = self._console.size
        silence = self._feed.silent_seconds if self._feed.stale else None
        with contextlib.suppress(OSError):  # the terminal has hung up
            self._live.update(screen(self._feed.telemetry, silence, width, height - 1), refresh=True)


def screen(telemetry: Telemetry | None, silent_seconds: float | None, width: int, height: int) -> Text:
    """The whole view. `silent_seconds` is given when the transmitter has stopped answering."""
    if telemetry is None:
        return Text("Waiting for the transmitter...", _QUIET)
    links = [line for link in telemetry.links for line in _link(link, named=len(telemetry.links) > 1)]
    alarms = list(_alarms(telemetry, width))
    spare_rows = (height - len(links) - len(alarms) - 3) // max(len(telemetry.meters), 1)
    meters = [line for meter in telemetry.meters for line in _meter(meter, width, spare_rows)]
    body = [*alarms, *meters, *links] if meters or links else [*alarms, *_blocks(telemetry)]
    body += [Text(), _counts(telemetry)]
    lines = [_heading(telemetry, silent_seconds), *(_faded(body) if silent_seconds is not None else body)]
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    return Text("\n", no_wrap=True).join(lines[:height])


def _faded(lines: Sequence[Text]) -> list[Text]:
    return [Text(line.plain, _QUIET) for line in lines]


def _heading(telemetry: Telemetry, silent_seconds: float | None) -> Text:
    state = (f"{telemetry.state} {duration(telemetry.elapsed) if telemetry.elapsed else ''}", "")
    if silent_seconds is not None:
        state = (f" STALE: no word for {duration(silent_seconds)} ", _WARNING)
    return Text.assemble(("mmfblocks", "bold"), "  ", state, "  ", (system(telemetry), _QUIET))


def _alarms(telemetry: Telemetry, width: int) -> Iterator[Text]:
    active = telemetry.active_alarms
    for alarm in active[:_SHOWN_ALARMS]:
        first, *rest = textwrap.wrap(
            harmless(f"{alarm.block}: {alarm.cause}"), max(width - 8, 20), max_lines=2
        )
        yield Text.assemble((" ALARM ", "bold white on red"), " ", first)
        yield from (Text(" " * 8 + line) for line in rest)
    if len(active) > _SHOWN_ALARMS:
        yield Text(f"and {counted(len(active) - _SHOWN_ALARMS, 'more alarm')}", _BAD)
    if not active:
        earlier = [f"; earlier, {alarm.block}: {alarm.cause}" for alarm in telemetry.alarms[:1]]
        yield Text(harmless("No alarms" + "".join(earlier)), _QUIET)


def _meter(meter: Meter, width: int, rows: int) -> list[Text]:
    fits = len(meter.antennas) + 2 <= max(rows, _COLUMN_ROWS + 5)  # or the columns would be no shorter
    lines = list(_bars(meter, width) if fits else _columns(meter, width))
    if meter.stale:
        return [Text(" STALE: no samples reach the meter ", _WARNING), *_faded(lines)]
    return [Text(), *lines]


def _bars(meter: Meter, width: int) -> Iterator[Text]:
    """A row for each antenna."""
    heading = f"{'':5} {'mean':>8} {'limit':>8} {'peak':>8} {'PAPR':>7} {'clipped':>7}"
    cells = min(max(width - len(heading) - 5, 10), _WIDEST_BAR)
    yield Text(f"{harmless(f'Antenna power ({meter.name})'):{cells + 10}}{heading[5:]}", "bold")
    for number, antenna in enumerate(meter.antennas):
        load = f"{antenna.load:.0%}" if antenna.on else "off"
        powers = " ".join(f"{watts(value):>8}" for value in (antenna.power, antenna.limit, antenna.peak))
        yield Text.assemble(
            f"{number:3} ",
            _bar(antenna, cells),
            (f"{load:>5}{'!' if antenna.overdriven else ' '}", _BAD if antenna.overdriven else ""),
            f" {powers} {decibels(antenna.papr_db):>7} ",
            (f"{antenna.clipped:7}", _BAD if antenna.clipped else _QUIET),
        )


def _bar(antenna: Antenna, cells: int) -> Text:
    within = round((cells - 1) / _FULL_SCALE)
    load = _drawn_load(antenna)
    drawn = "".join(_part(_EIGHTHS_ACROSS, load * within - cell) for cell in range(cells - 1))
    style = _BAD if antenna.overdriven else _FINE
    return Text.assemble((drawn[:within], style), "│", (drawn[within:], style))


def _column_cell(antenna: Antenna, row: int) -> str:
    return _part(_EIGHTHS_UP, _drawn_load(antenna) * _COLUMN_ROWS - row) if antenna.on or row else "×"


def _drawn_load(antenna: Antenna) -> float:
    """Scatter about the limit is not an excess, so only a real one is drawn past it."""
    return antenna.load if antenna.overdriven else min(antenna.load, 1.0)


def _part(eighths: str, share: float) -> str:
    return eighths[round(8 * min(max(share, 0), 1))]


def _columns(meter: Meter, width: int) -> Iterator[Text]:
    """A column for each antenna or, if they outnumber the columns, for the fullest of a few neighbours."""
    antennas, room = meter.antennas, max(width - 6, 1)
    step, repeat = math.ceil(len(antennas) / room), min(max(room // len(antennas), 1), 4)
    shown = [
        max(antennas[first : first + step], key=lambda antenna: (antenna.overdriven, antenna.load))
        for first in range(0, len(antennas), step)
    ]
    note = f", the fullest of each {step}" if step > 1 else ""
    yield Text(harmless(f"Antenna power against its limit ({meter.name}{note})"), "bold")
    for row in reversed(range(_COLUMN_ROWS + 1)):
        line = Text({_COLUMN_ROWS: "over ", _COLUMN_ROWS - 1: "100% "}.get(row, " " * 5))
        # One span for each run of a colour, as Rich's time goes by the span.
        for overdriven, run in itertools.groupby(shown, lambda antenna: antenna.overdriven):
            cells = (_column_cell(antenna, row) * max(repeat - 1, 1) + " " * (repeat > 1) for antenna in run)
            line.append("".join(cells), _BAD if overdriven else _FINE)
        yield line
    every = math.ceil(8 / repeat)
    yield Text(
        " " * 5 + "".join(f"{n * step:<{every * repeat}}" for n in range(0, len(shown), every)), _QUIET
    )
    fullest = antennas[meter.fullest]
    papr = max((antenna.papr_db for antenna in antennas if antenna.papr_db is not None), default=None)
    yield Text(
        f"fullest: {meter.fullest} at {fullest.load:.0%} of {watts(fullest.limit)}, "
        f"peak {watts(max(antenna.peak or 0 for antenna in antennas))}, PAPR {decibels(papr)}, "
        f"clipped {sum(antenna.clipped for antenna in antennas):,}"
    )


def _link(link: Link, named: bool) -> list[Text]:
    title = harmless(f"SINR ({link.name})" if named else "Worst SINR")
    lines = [Text(f"{title:14} {'designed':>9} {'measured':>9}  worst user", "bold")]
    groups = link.groups()
    for group, users in list(groups.items())[:_SHOWN_GROUPS]:
        lines.append(_group(link, group, users, max(len(title), 14)))
    overall = _levels(
        f"{'all groups':{max(len(title), 14)}}", link.designed_db, link.measured_db, link.worst_user
    )
    lines.append(Text.assemble((overall, "bold"), f"   bound {decibels(link.bound_db)}"))
    lines.append(
        Text(
            harmless(f"{counted(link.designs, 'design')}{f' ({link.method})' if link.method else ''}, ")
            + f"solver {duration(link.design_seconds)}, latency {duration(link.latency_seconds)}, "
            + f"channel age {duration(link.age_seconds)}{', muted' if link.muted else ''}"
        )
    )
    if link.stale:
        return [Text(" STALE: no samples flow ", _WARNING), *_faded(lines)]
    return [Text(), *lines]


def _group(link: Link, group: int, users: list[int], indent: int) -> Text:
    designed = {n: level for n in users if (level := link.users[n].designed_db) is not None}
    measured = {n: level for n in users if (level := link.users[n].measured_db) is not None}
    levels = measured or designed
    worst = min(levels, key=lambda n: round(levels[n], 2), default=None)
    least = min(designed.values(), default=None), min(measured.values(), default=None)
    return Text(_levels(f"{f'group {group}':{indent}}", *least, worst))


def _levels(label: str, designed: float | None, measured: float | None, user: int | None) -> str:
    return f"{label} {decibels(designed):>9} {decibels(measured):>9}  {'-' if user is None else user:>10}"


def _blocks(telemetry: Telemetry) -> Iterator[Text]:
    yield Text()
    for block in telemetry.blocks:
        yield Text(harmless(f"{block.name:20} {block.state:10} {block.message_rate:10,.0f} messages/s"))


def _counts(telemetry: Telemetry) -> Text:
    troubled = [each for each in telemetry.blocks if each.state in ("silent", "restarting", "failed")]
    return Text.assemble(
        f"{counted(telemetry.skipped, 'snapshot')} skipped, ",
        (f"{counted(telemetry.samples_lost, 'sample')} lost", _BAD if telemetry.samples_lost else ""),
        (harmless("".join(f"  {block.name}: {block.state}" for block in troubled)), _BAD),
    )
