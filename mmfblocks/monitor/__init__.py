"""Watching and steering a running flowgraph. Every view reads the same `Telemetry`."""

from .model import Telemetry
from .monitor import Monitor
from .remote import Remote

__all__ = ["Monitor", "Remote", "Telemetry"]
