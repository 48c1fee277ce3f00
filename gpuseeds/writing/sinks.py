"""Takes formatted records from many threads to a file, through a sort on request."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Bytes, Integers
from gpuseeds.coverage.depths import Coverage
from gpuseeds.coverage.mosdepth import Depth, report_depth
from gpuseeds.formats.header import Header, united
from gpuseeds.sorting.collection import Collection, Delivery, Part, contents_of
from gpuseeds.sorting.duplicate_metrics import Duplication
from gpuseeds.writing.alignment_file import AlignmentFile, open_alignment_file
from gpuseeds.writing.destination import Destination


class Findings(NamedTuple):
    """What only the sorted whole can tell."""

    duplication: Duplication | None = None
    depth: Depth | None = None


NO_FINDINGS = Findings()


@dataclass
class Sink:
    take: Callable[[Sequence[Bytes], Integers], Delivery]
    """Any thread gives it a batch's records, with their reads' numbers, and does the heavy work."""
    findings: Findings = NO_FINDINGS
    """Once it is closed."""


def in_turn(*deliveries: Delivery) -> Delivery:
    return lambda: [deliver() for deliver in deliveries]


def _joined(pages: Sequence[Bytes]) -> Bytes:
    return pages[0] if len(pages) == 1 else np.concatenate([np.empty(0, np.uint8), *pages])


def _collecting(destination: Destination) -> contextlib.closing[Collection]:
    means = destination.threads, destination.sort_memory
    return contextlib.closing(Collection(destination.path, destination.options, *means))


def _sink_into(collection: Collection, header: Header, lane: int) -> Sink:
    take = collection.intake(header, lane)
    return Sink(lambda pages, numbers: take(_joined(pages), numbers))


def _finish(
    collection: Collection, file: AlignmentFile, destination: Destination, header: Header
) -> Findings:
    if not destination.counts_depth:
        return Findings(collection.finish(header, file.take_sorted))
    coverage = Coverage(header.lengths, destination.targets)
    duplication = collection.finish(
        header, lambda piece: in_turn(file.take_sorted(piece), coverage.take(piece))
    )
    return Findings(duplication, report_depth(coverage, header.names))


@contextlib.contextmanager
def open_alignments(destination: Destination, header: Header, is_binary: bool) -> Iterator[Sink]:
    """It takes BAM records or SAM text. Only the first can be sorted."""
    if not header.is_sorted:
        with open_alignment_file(destination, header) as file:
            yield Sink(
                lambda pages, _: (file.take_records if is_binary else file.take_lines)(pages)
            )
        return
    with _collecting(destination) as collection:
        if isinstance(part := destination.path, Part):
            yield _sink_into(collection, header, part.lane)
            collection.save(part, header)
            return
        with open_alignment_file(destination, header) as file:
            yield (sink := _sink_into(collection, header, 0))
            sink.findings = _finish(collection, file, destination, header)


def merge_parts(
    parts: Sequence[Part], destination: Destination, names: list[bytes], lengths: Integers
) -> Findings:
    header = Header(names, lengths, True, list(united([contents_of(each).lines for each in parts])))
    with (
        _collecting(destination) as collection,
        open_alignment_file(destination, header) as file,
    ):
        for part in parts:
            collection.load(part)
        return _finish(collection, file, destination, header)


class SharedSort:
    """Of the lanes that one process maps. It gives the file that `merge_parts` would."""

    def __init__(self) -> None:
        self._headers: dict[int, Header] = {}
        self._collection: Collection | None = None
        self._opening, self._opened = threading.Lock(), contextlib.ExitStack()

    @contextlib.contextmanager
    def open_lane(
        self, lane: int, destination: Destination, header: Header, is_binary: bool
    ) -> Iterator[Sink]:
        """As `open_alignments`. The first lane's needs decide how much memory is left."""
        with self._opening:
            self._headers[lane] = header
            if self._collection is None:
                self._collection = self._opened.enter_context(_collecting(destination))
        yield _sink_into(self._collection, header, lane)

    def finish(self, destination: Destination) -> Findings:
        assert self._collection
        lines = united([self._headers[lane].lines for lane in sorted(self._headers)])
        header = Header(self._headers[0].names, self._headers[0].lengths, True, list(lines))
        with open_alignment_file(destination, header) as file:
            return _finish(self._collection, file, destination, header)

    def close(self) -> None:
        self._opened.close()
