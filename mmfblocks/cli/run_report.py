"""What `mmfblocks run` says when the run has ended."""

from typing import Any

from mmfblocks.cli.output import printable
from mmfblocks.cli.radio import RadioOptions


def print_summary(summary: dict[str, Any]) -> None:
    rows = {
        "Ran": f"{summary['seconds']:.1f} s {'in lock-step' if summary['lockstep'] else 'against the clock'}",
        "Snapshots": f"{summary['snapshots']:,} ({summary['designs']:,} designs applied, "
        f"{summary['snapshots_skipped']:,} skipped)",
        "Samples": f"{summary['samples']:,} ({summary['samples_lost']:,} lost)",
        "Worst SINR": _sinr(summary),
        "Antenna power": _power(summary),
        "Design time": _percentiles(summary["design_seconds"]),
    }
    alarms = [("Alarm", f"{alarm['block']}: {alarm['cause']}") for alarm in summary["alarms"]]
    for label, text in [*rows.items(), *RadioOptions.lines(summary), *alarms]:
        if text:
            print(f"{label:<15}{printable(text)}")


def _sinr(summary: dict[str, Any]) -> str:
    levels = {
        "measured": "measured_min_sinr_db",
        "designed": "designed_min_sinr_db",
        "bound": "upper_bound_db",
    }
    return ", ".join(
        f"{summary[key]:.2f} dB {name}" for name, key in levels.items() if summary[key] is not None
    )


def _power(summary: dict[str, Any]) -> str:
    loads = summary["antenna_load"]
    return "" if loads is None else f"{min(loads):.0%} to {max(loads):.0%} of the limits, on average"


def _percentiles(seconds: dict[str, float] | None) -> str:
    return (
        "" if seconds is None else f"{1e3 * seconds['p50']:.2f} ms median, {1e3 * seconds['p99']:.2f} ms p99"
    )
