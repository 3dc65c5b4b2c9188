"""The choices that settle an ambiguous CSV or TSV file."""

from dataclasses import dataclass
from typing import Literal, get_args

from mmfblocks.errors import InputError
from mmfblocks.formats.channels.selection import Selection

Decimal = Literal["point", "comma"]
Pairs = Literal["interleaved", "halves", "none"]


@dataclass(frozen=True)
class TableOptions:
    decimal: Decimal | None = None
    pairs: Pairs | None = None
    columns: Selection = None

    def __post_init__(self) -> None:
        for option, value, choices in (("--decimal", self.decimal, Decimal), ("--pairs", self.pairs, Pairs)):
            if value is not None and value not in get_args(choices):
                raise InputError(f"{option} must be one of {', '.join(get_args(choices))}, not {value!r}")

    def given(self) -> list[str]:
        return [f"--{name}" for name, value in vars(self).items() if value is not None]
