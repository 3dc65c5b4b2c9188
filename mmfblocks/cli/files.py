"""Opens a command's channel file, and tells the user what was read."""

import math
import statistics
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmfblocks.cli import options
from mmfblocks.cli.output import say, warn
from mmfblocks.cli.settings import DesignOptions, DesignSettings
from mmfblocks.errors import InputError

if TYPE_CHECKING:
    from mmfblocks.formats.channels import ChannelFile

PLAUSIBLE_SNR_DB = (-20, 70)
_SUGGESTED_SNR_DB = 20
_LARGE_FILE_BYTES = 50_000_000


@dataclass(frozen=True)
class FileOptions:
    """Named as the keywords of `open_channel`."""

    variable: options.Variable = None
    axes: options.Axes = None
    conjugate: options.Conjugate = False
    snapshots: options.SelectSnapshots = None
    users: options.SelectUsers = None
    antennas: options.SelectAntennas = None
    missing: options.Missing = "keep"
    decimal: options.Decimal = None
    pairs: options.Pairs = None
    columns: options.Columns = None

    def refuse_any(self) -> None:
        for field in fields(self):
            if getattr(self, field.name) != field.default:
                prefix = "select-" if field.name in ("snapshots", "users", "antennas") else ""
                raise InputError(f"--{prefix}{field.name} needs --channel FILE")


@dataclass(frozen=True)
class StrictFileOptions(FileOptions):
    """For work that need not carry on: a missing value stops it until the user says what to do."""

    missing: options.Missing = "refuse"


def open_and_report(
    path: Path, design: DesignOptions, **file_options: Any
) -> tuple["ChannelFile", DesignSettings]:
    """Open a file with the keywords of `open_channel`, and fit the design options to its size."""
    from mmfblocks.formats.channels import open_channel

    if design.shared_limits and file_options.get("missing") == "drop-antennas":
        raise InputError("dropping antennas would renumber those of --shared-limit: use --select-antennas")
    if path.is_file() and path.stat().st_size > _LARGE_FILE_BYTES:
        say(f"Reading {path} ...")
    channel = open_channel(path, **file_options)
    say(f"Read {channel.describe()}")
    for note in channel.notes:
        say(f"  {note}")
    for warning in channel.warnings:
        warn(warning)
    settings = design.resolve(*channel.shape[1:])
    _report_snr(channel, settings)
    return channel, settings


def typical_snr_db(channel: "ChannelFile", settings: DesignSettings) -> float:
    """A median user's SNR with all the power and no beamforming: P · mean|h|² / σ²."""
    power = settings.usable_power(channel.shape[2])
    noise = statistics.median(settings.noise) if isinstance(settings.noise, list) else settings.noise
    return 10 * (math.log10(power) + math.log10(channel.typical_gain) - math.log10(noise))


def _report_snr(channel: "ChannelFile", settings: DesignSettings) -> None:
    snr_db = typical_snr_db(channel, settings)
    say(f"Typical SNR {snr_db:.1f} dB ({settings.describe()})")
    lowest, highest = PLAUSIBLE_SNR_DB
    if not lowest <= snr_db <= highest:
        noise = (
            settings.usable_power(channel.shape[2]) * channel.typical_gain / 10 ** (_SUGGESTED_SNR_DB / 10)
        )
        warn(
            f"an SNR of {snr_db:.0f} dB is implausibly {'low' if snr_db < lowest else 'high'}: check --noise "
            f"and the power against the file's units (--noise {noise:.0e} gives about {_SUGGESTED_SNR_DB} dB)"
        )
