"""Adds up the time that a job spends in each stage."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from time import perf_counter


class Stopwatch:
    """Two threads may share one, if they never time the same stage at once."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        started = perf_counter()
        yield
        self.seconds[stage] += perf_counter() - started

    def lap(self) -> "Stopwatch":
        """Hand over what has been counted, and start again."""
        lap = Stopwatch()
        lap.seconds, self.seconds = self.seconds, lap.seconds
        return lap


def total_seconds(stopwatches: Iterable[Stopwatch]) -> dict[str, float]:
    total: defaultdict[str, float] = defaultdict(float)
    for stopwatch in stopwatches:
        for stage, seconds in list(stopwatch.seconds.items()):
            total[stage] += seconds
    return dict(total)
