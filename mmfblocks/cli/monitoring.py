"""The options that choose how a running graph is watched."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mmfblocks.runtime import Flowgraph


@dataclass(frozen=True)
class MonitorOptions:
    pass


def run_watched(graph: "Flowgraph", options: MonitorOptions, duration: float | None, as_json: bool) -> None:
    graph.run(duration)
