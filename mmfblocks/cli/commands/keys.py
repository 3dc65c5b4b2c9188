"""`mmfblocks keys`: CURVE keys for links between hosts."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mmfblocks.cli.output import say


def keys(
    folder: Annotated[Path, typer.Argument(help="A folder without keys in it.")] = Path("mmfblocks-keys"),
) -> None:
    """Make CURVE keys, which encrypt links between hosts and keep strangers out."""
    from mmfblocks.runtime import create_keys

    create_keys(folder)
    say(f"Wrote a server and a client key pair to {folder}")
    say(f"Copy the folder to each host over a safe channel, and pass --keys {shlex.quote(str(folder))}")
    say("A host that only connects needs just server.key and client.key_secret.")


def register(app: typer.Typer) -> None:
    app.command()(keys)
