"""`python -m mmfblocks` is the `mmfblocks` command."""

from mmfblocks.cli import main

main()
