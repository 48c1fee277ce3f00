"""The course of every job that compares long queries with a reference."""

import copy
import functools
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from typing import Generic, Protocol, TypeVar

from gpuseeds.arrays import Buffer
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.inputs import QueriesInMemory, QueriesLike, QueryFiles, merged, peeked
from gpuseeds.comparing.queries import Preparation, Queries
from gpuseeds.comparing.stats import ComparisonStats
from gpuseeds.devices.base import Device
from gpuseeds.devices.checking import Exercise, SpotChecks
from gpuseeds.devices.payoff import Load
from gpuseeds.devices.selection import describe, parse_device, select_devices
from gpuseeds.errors import check_batch_size
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.job_files import Paths, check_job_files
from gpuseeds.index.model import ReferenceLike, paths_of
from gpuseeds.index.opening import files_behind
from gpuseeds.running.stopwatch import total_seconds
from gpuseeds.running.threads import Progress, in_order
from gpuseeds.sequences.unpacked import Piece
from gpuseeds.writing.destination import indexes_of

Result = TypeVar("Result")

GROUPS_AT_ONCE = 3
"""While one group is being sorted or written, the devices work on the others."""
EXCERPT_LETTERS, EXCERPT_SPACING = 1000, 1 << 18
"""A GPU is checked against the CPU on such excerpts of the queries, as time allows."""


class Writer(Protocol):
    def write(self, data: Buffer, /) -> None: ...


def check_files(
    reference: ReferenceLike,
    queries: PathLike | Sequence[PathLike],
    device: str,
    *outputs: PathLike | None,
    also_reads: Paths = (),
) -> QueryFiles:
    """What can be refused before any work."""
    parse_device(device)
    files = QueryFiles(queries, *paths_of(reference))
    check_job_files(
        reads=[*files_behind(reference), *files.paths, *also_reads],
        writes=outputs,
        may_replace=[index for each in outputs if each for index in indexes_of(each)],
    )
    return files


def check_queries(
    reference: ReferenceLike, queries: QueriesLike, device: str
) -> QueryFiles | QueriesInMemory:
    """For a job that takes either paths or sequences. A string is a path."""
    if isinstance(queries, str | os.PathLike):
        return check_files(reference, queries, device)
    if isinstance(queries, list | tuple | Iterator | Set):
        queries = tuple(queries) if isinstance(queries, tuple) else list(queries)
        if all(isinstance(each, str | os.PathLike) for each in queries):
            return check_files(reference, queries, device)
    parse_device(device)
    return QueriesInMemory(queries)


class Comparing(Generic[Result]):
    """`work` gives a group's results, which must be equal on every device."""

    def __init__(
        self,
        pieces: Iterable[Piece],
        preparation: Preparation,
        work: Callable[[Crew, Queries], Iterable[Result]],
        exercise: Exercise,
        load: Load,
        device: str,
        threads: int,
        batch_size: int | None = None,
    ) -> None:
        check_batch_size(batch_size)
        self._started, self._threads = time.perf_counter(), threads
        self._preparation, self._work = preparation, work
        self._pieces = peeked(pieces)
        self._crew = Crew(select_devices(device, threads, exercise, load), batch_size)
        if self._crew.devices[0].hides_latency:
            self._pieces = merged(self._pieces)
        self._spot_checks = SpotChecks()
        self._queries = self._letters = 0

    def _start(self, piece: Piece) -> tuple[Queries, Iterable[Result]]:
        excerpts = piece.excerpts(EXCERPT_LETTERS, EXCERPT_SPACING)  # Preparing uses the piece up.
        queries = self._preparation.apply(piece, self._threads)
        results = self._work(self._crew, queries)
        for excerpt in excerpts:
            self._spot_checks.compare(self._crew.devices, functools.partial(self._try, excerpt))
        return queries, results

    def _try(self, excerpt: Piece, device: Device) -> list[Result]:
        queries = self._preparation.apply(copy.deepcopy(excerpt))
        return list(self._work(Crew([device]), queries))

    def __iter__(self) -> Iterator[tuple[Queries, Result]]:
        for queries, results in map(self._start, self._pieces):
            for result in results:
                yield queries, result

    def write(
        self,
        output: Writer,
        texts: Callable[[Queries, Result], tuple[int, Iterable[Buffer]]],
        files: QueryFiles,
        progress: Progress | None,
    ) -> ComparisonStats:
        """`texts` gives how many records a result holds, and their text."""
        found = 0

        def finish(group: tuple[Queries, Iterable[Result]]) -> None:
            nonlocal found
            queries, results = group
            for result in results:
                count, pages = texts(queries, result)
                found += count
                for page in pages:
                    output.write(page)
            self._queries += len(queries.sequences) // queries.strands
            self._letters += queries.letter_count
            if progress:
                progress(self._letters, files.share_read)

        at_once = GROUPS_AT_ONCE if self._threads > 1 else 1
        in_order(range(at_once), self._pieces, lambda _, piece: self._start(piece), finish, at_once)
        return ComparisonStats(
            queries=self._queries,
            letters=self._letters,
            found=found,
            device=describe(list(self._crew.devices)),
            threads=self._threads,
            seconds=time.perf_counter() - self._started,
            stage_seconds=total_seconds(each.stopwatch for each in self._crew.devices),
        )
