"""The telemetry as a matplotlib figure."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.backends.backend_agg  # noqa: F401  (loaded with the rest, not when the file is saved)
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from .model import Link, Meter, Point, Telemetry, Update
from .sampler import STALE_SECONDS
from .words import counted, duration, harmless, system

SIZE_INCHES = (12.0, 7.5)

# Okabe and Ito's colours, which stay apart for colour-blind eyes. Vermilion is kept for trouble.
_BLUE, _ORANGE, _GREEN, _VERMILION, _GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#666666"
_GROUP_COLOURS = (_BLUE, _ORANGE, _GREEN, "#CC79A7", "#56B4E9", "#B8A900", "#000000", "#999999")
_FEW_POINTS = 20  # a history this short is drawn with markers, as one point makes no line


class TelemetryFigure:
    """Power for each meter, then SINR over time and by user, timing, constellations and beams."""

    def __init__(self, figure: Figure | None = None) -> None:
        self.figure = figure or Figure(figsize=SIZE_INCHES)
        self._panels: dict[str, Axes] = {}

    def draw(self, update: Update) -> None:
        telemetry = update.telemetry
        silence = update.silent_seconds if update.silent_seconds > STALE_SECONDS else None
        self._lay_out(_panel_names(telemetry) if telemetry else [])
        self._write_heading(telemetry, silence)
        if telemetry is None or not self._panels:
            return
        stale = {}
        for number, meter in enumerate(telemetry.meters):
            _draw_power(self._panels[f"power {number}"], meter)
            stale[f"power {number}"] = meter.stale
        if telemetry.links:
            _draw_sinr(self._panels["sinr"], telemetry.links, update.history)
            _draw_timing(self._panels["timing"], update.history)
            for name, draw in (("users", _draw_users), ("symbols", _draw_symbols), ("beams", _draw_beams)):
                if name in self._panels:
                    draw(self._panels[name], telemetry.links[0])
        for name, axes in self._panels.items():
            if len(telemetry.links) > 1 and name in ("timing", "users", "symbols", "beams"):
                _title(axes, f"{axes.get_title('left')} ({telemetry.links[0].name})")
            if silence is not None or stale.get(name, any(link.stale for link in telemetry.links)):
                _veil(axes)

    def _lay_out(self, names: list[str]) -> None:
        """Keeps the axes while the same panels are wanted, as making them costs more than drawing."""
        if names == list(self._panels):
            for axes in self._panels.values():
                for artist in (*axes.lines, *axes.collections, *axes.patches, *axes.texts):
                    artist.remove()
                axes.ignore_existing_data_limits = True
                axes.set_autoscale_on(True)
            return
        self.figure.clear()
        self._panels = {}
        rows = [row for row in (names[: len(names) // 2], names[len(names) // 2 :]) if row]
        if not rows:
            return
        grid = self.figure.add_gridspec(
            len(rows), 1, left=0.07, right=0.98, top=0.85, bottom=0.08, hspace=0.38
        )
        for place, row in enumerate(rows):
            cells = grid[place].subgridspec(1, len(row), wspace=0.3)
            for column, name in enumerate(row):
                axes = self._panels[name] = self.figure.add_subplot(cells[column])
                axes.spines[["top", "right"]].set_visible(False)
                axes.grid(alpha=0.25)
                axes.set_axisbelow(True)

    def _write_heading(self, telemetry: Telemetry | None, silence: float | None) -> None:
        for text in list(self.figure.texts):
            text.remove()
        heading, remark, alarms = "Waiting for the transmitter", "", []
        if telemetry is not None:
            designs = counted(sum(link.designs for link in telemetry.links), "design")
            heading = f"{system(telemetry) or 'Flowgraph'}: {telemetry.state}, {duration(telemetry.elapsed)}"
            alarms = [f"{alarm.block}: {alarm.cause}" for alarm in telemetry.active_alarms]
            remark = f"No alarms. {designs}, {counted(telemetry.skipped, 'snapshot')} skipped."
            if silence is not None:
                alarms.insert(0, f"STALE: no word from the transmitter for {duration(silence)}")
        if alarms:
            remark = textwrap.shorten(harmless(f"ALARM {'; '.join(alarms)}"), 140)
        self.figure.text(0.07, 0.955, heading, size=14, weight="bold")
        self.figure.text(0.07, 0.92, remark, color=_VERMILION if alarms else _GREY, parse_math=False)


def _panel_names(telemetry: Telemetry) -> list[str]:
    names = [f"power {number}" for number in range(len(telemetry.meters))]
    for link in telemetry.links[:1]:
        optional = {"symbols": link.constellations, "beams": link.beams}
        names += ["sinr", "users", "timing", *(name for name, data in optional.items() if data)]
    return names


def _floats(values: Sequence[float | None]) -> NDArray[np.float64]:
    return np.array(values, dtype=float)  # None becomes NaN, which is drawn as a gap


def _title(axes: Axes, title: str) -> None:
    axes.set_title(harmless(title), loc="left", size=11, weight="bold", parse_math=False)


def _label(axes: Axes, title: str, x: str, y: str, *, legend_columns: int = 3) -> None:
    _title(axes, title)
    axes.set(xlabel=x, ylabel=y)
    axes.autoscale_view()
    if axes.get_legend_handles_labels()[0]:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.15 * (high - low))  # room for the legend
        spacing = {"columnspacing": 0.9, "handlelength": 1.2, "handletextpad": 0.4, "borderaxespad": 0.1}
        legend = axes.legend(loc="upper left", ncols=legend_columns, fontsize=8, frameon=False, **spacing)
        for text in legend.get_texts():
            text.set_parse_math(False)


def _veil(axes: Axes) -> None:
    axes.fill([0, 1, 1, 0], [0, 0, 1, 1], "white", alpha=0.7, transform=axes.transAxes, zorder=9)
    axes.text(0.5, 0.5, "STALE", transform=axes.transAxes, ha="center", size=22, color=_GREY, zorder=10)


def _draw_power(axes: Axes, meter: Meter) -> None:
    antennas, places = meter.antennas, np.arange(len(meter.antennas))
    power = np.nan_to_num(_floats([antenna.power for antenna in antennas]))
    over = np.array([antenna.overdriven for antenna in antennas])
    # One stepped outline for all bars: a patch for each would be slow at 128 antennas.
    edges = np.stack([places - 0.4, places + 0.4], axis=1).ravel()
    for label, chosen, colour in (("mean", ~over, _BLUE), ("overdriven", over, _VERMILION)):
        if chosen.any():
            heights = np.stack([power * chosen, 0 * power], axis=1).ravel()[:-1]
            axes.stairs(heights, edges, fill=True, color=colour, linewidth=0, label=label)
    limits = [antenna.limit for antenna in antennas]
    axes.stairs(limits, np.arange(len(places) + 1) - 0.5, baseline=None, color="black", lw=1.5, label="limit")
    if off := [n for n, antenna in enumerate(antennas) if not antenna.on]:
        axes.plot(off, [0] * len(off), "x", color=_GREY, clip_on=False, label="off")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    papr = max((antenna.papr_db or 0 for antenna in antennas), default=0)
    clipped = sum(antenna.clipped for antenna in antennas)
    below = f"Antenna (PAPR up to {papr:.1f} dB, {clipped:,} clipped)"
    _label(axes, f"Antenna power ({meter.name})", below, "Power (W)", legend_columns=4)


def _series(history: Sequence[Point], link: int, field: str) -> NDArray[np.float64]:
    return _floats(
        [getattr(point.links[link], field) if link < len(point.links) else None for point in history]
    )


def _trace(axes: Axes, history: Sequence[Point], values: NDArray[np.float64], **style: Any) -> None:
    if np.isfinite(values).any():
        marker = "o" if np.isfinite(values).sum() < _FEW_POINTS else ""
        axes.plot([point.elapsed for point in history], values, marker=marker, ms=3, lw=1.3, **style)


def _draw_sinr(axes: Axes, links: Sequence[Link], history: Sequence[Point]) -> None:
    if len(links) == 1:
        for kind, colour, dashes in (
            ("designed", _BLUE, "-"),
            ("measured", _ORANGE, "-"),
            ("bound", _GREY, "--"),
        ):
            _trace(axes, history, _series(history, 0, f"{kind}_db"), color=colour, ls=dashes, label=kind)
        _label(axes, "Worst SINR", "Time (s)", "SINR (dB)")
        return
    for number, link in enumerate(links):
        for kind, dashes, label in (
            ("designed", "-", harmless(link.name)),
            ("measured", ":", ""),
            ("bound", "--", ""),
        ):
            values = _series(history, number, f"{kind}_db")
            _trace(axes, history, values, color=_colour(number), ls=dashes, label=label)
    _label(axes, "Worst SINR", "Time (s); dotted: measured, dashed: bound", "SINR (dB)", legend_columns=1)


def _draw_timing(axes: Axes, history: Sequence[Point]) -> None:
    kinds = (("solver", "design", _BLUE), ("latency", "latency", _ORANGE), ("channel age", "age", _GREEN))
    for label, field, colour in kinds:
        _trace(axes, history, 1000 * _series(history, 0, f"{field}_seconds"), color=colour, label=label)
    _label(axes, "Timing", "Time (s)", "Delay (ms)")
    axes.set_ylim(bottom=0)


def _colour(group: int) -> str:
    return _GROUP_COLOURS[group % len(_GROUP_COLOURS)]


def _draw_users(axes: Axes, link: Link) -> None:
    served = [(n, user, _colour(user.group)) for n, user in enumerate(link.users) if user.group is not None]
    places, colours = [n for n, _, _ in served], [colour for _, _, colour in served]
    for label, marker, size in (("designed", "_", 120), ("measured", "o", 25)):
        levels = _floats([getattr(user, f"{label}_db") for _, user, _ in served])
        if np.isfinite(levels).any():
            axes.scatter(places, levels, s=size, c=colours, marker=marker, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlim(-0.5, max(len(link.users), 1) - 0.5)
    worst = "" if link.worst_user is None else f"; worst: {link.worst_user}"
    _label(axes, "SINR by user", f"User (coloured by group{worst})", "SINR (dB)")
    low, high = axes.get_ylim()
    margin = max(3 - (high - low), 0) / 2  # or a fair design's last digits would fill the panel
    axes.set_ylim(low - margin, high + margin)


def _draw_symbols(axes: Axes, link: Link) -> None:
    for each in link.constellations:
        axes.plot(each.i, each.q, ".", ms=3, alpha=0.7, color=_colour(each.group), label=f"user {each.user}")
    _label(axes, "Received symbols", "In-phase (normalised)", "Quadrature (normalised)", legend_columns=4)
    axes.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal")


def _draw_beams(axes: Axes, link: Link) -> None:
    assert link.beams is not None
    for group, levels in enumerate(link.beams.power_dbw):
        axes.plot(link.beams.angles, levels, lw=1.2, color=_colour(group), label=f"group {group}")
    top = max(map(max, link.beams.power_dbw))
    bearings = zip(link.beams.user_angles, link.users, strict=False)
    for angle, group in ((angle, user.group) for angle, user in bearings if user.group is not None):
        axes.plot(angle, top - 39, "^", color=_colour(group))
    _label(axes, "Beams", "Angle from broadside (degrees)", "Power at unit gain (dBW)")
    axes.set(xlim=(-90, 90), ylim=(top - 40, top + 8), xticks=range(-90, 91, 45))
