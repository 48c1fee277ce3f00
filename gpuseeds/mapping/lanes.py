"""Maps the lanes of one sample at once, into one sorted file.

They share the cores, the devices and the sort. So each gzip stream has a thread of its own, and no
record goes to disk that the memory can hold.
"""

import contextlib
import functools
import time
from collections.abc import Sequence
from dataclasses import replace

from gpuseeds.index.model import Index, contents_of
from gpuseeds.mapping.job import Mapped, Shared, destination_for, run_mapping, set_up
from gpuseeds.mapping.requests import Request
from gpuseeds.mapping.stats import MapStats, combine
from gpuseeds.running.threads import in_order
from gpuseeds.writing.sinks import SharedSort

MOST_AT_ONCE = 4
"""Their eight streams feed more cores than a node has. More would only take memory."""


def map_lanes(index: Index, lanes: Sequence[Request]) -> Mapped:
    """The requests differ only in their reads, read groups and files of unmapped reads."""
    started, contents, first = time.perf_counter(), contents_of(index), lanes[0]
    at_once = min(len(lanes), first.threads, MOST_AT_ONCE)
    paths = tuple(path for lane in lanes for path in lane.paths)
    pool, searched = set_up(replace(first, paths=paths, interleaved=False), contents, at_once)
    failures, by_lane = list[BaseException](), list[MapStats]()

    def heed_failures(*_: object) -> None:
        if failures:
            raise failures[0]

    def map_lane(_: int, number: int) -> MapStats:
        try:
            shared = Shared(pool, searched, functools.partial(sort.open_lane, number))
            return run_mapping(index, lanes[number], heed_failures, shared=shared).stats
        except BaseException as error:
            failures.append(error)
            raise

    with contextlib.closing(SharedSort()) as sort:
        try:
            in_order(range(at_once), range(len(lanes)), map_lane, by_lane.append, len(lanes))
        except BaseException as error:  # An interruption, too, must end the lanes' threads.
            failures.append(error)
            raise
        mapped = time.perf_counter()
        duplication, depth = sort.finish(destination_for(first, contents))
    stats, ended = combine(by_lane, duplication, depth and depth.figures), time.perf_counter()
    stages = stats.stage_seconds | {"finishing": ended - mapped}
    return Mapped(replace(stats, seconds=ended - started, stage_seconds=stages), depth)
