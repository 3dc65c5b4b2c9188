"""The options that `run` and `design` share, as bundles."""

from dataclasses import dataclass, fields

from mmfblocks.cli import options, settings
from mmfblocks.errors import InputError


@dataclass(frozen=True)
class DesignOptions(settings.DesignOptions):
    groups: options.Groups = None
    antenna_power: options.AntennaPower = None
    total_power: options.TotalPower = None
    shared_limits: options.SharedLimits = None
    noise: options.Noise = "1"
    weights: options.Weights = None
    method: options.Method = "refined"
    solver: options.Solver = "native"
    randomizations: options.Randomizations = 50
    seed: options.Seed = None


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
