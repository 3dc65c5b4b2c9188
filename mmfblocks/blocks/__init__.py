"""Stream blocks: thin wrappers that put the mathematics and the formats into a flowgraph.

The public ones are named in `mmfblocks` itself.
"""
