"""The `mmfblocks` command."""

from mmfblocks.cli.app import main

__all__ = ["main"]
