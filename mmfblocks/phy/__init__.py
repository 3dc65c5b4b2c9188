"""The physical layer as functions on arrays: fading, pilots, estimation, modulation, power statistics."""
