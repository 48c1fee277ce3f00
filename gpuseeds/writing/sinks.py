"""Takes formatted records from many threads to a SAM, BAM or CRAM file, sorted on request."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from gpuseeds.arrays import Bytes, Integers, bytes_of
from gpuseeds.files import bgzf
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import Output, drafted, explaining, is_stream, open_output
from gpuseeds.formats.header import Header, united
from gpuseeds.sorting.collection import Collection, Delivery, Part, contents_of
from gpuseeds.sorting.duplicate_metrics import Duplication
from gpuseeds.writing.bam_index import BamIndex, Summary
from gpuseeds.writing.cram import open_converter
from gpuseeds.writing.destination import INDEX_SUFFIXES, Destination, format_of
from gpuseeds_kernels.sorting.frames import Listed


@dataclass
class Sink:
    take: Callable[[Sequence[Bytes], Integers], Delivery]
    """Any thread gives it a batch's records, with their reads' numbers, and does the heavy work."""
    duplication: Duplication | None = None
    """Once it is closed."""


def _joined(pages: Sequence[Bytes]) -> Bytes:
    return pages[0] if len(pages) == 1 else np.concatenate([np.empty(0, np.uint8), *pages])


class _BamFile:
    def __init__(self, output: Output, level: int, index: BamIndex | None) -> None:
        self._output, self._level, self._index, self._size = output, level, index, 0

    def encode(self, data: Bytes | bytes) -> Delivery:
        self._output.catch_up()
        return partial(self._write, bgzf.compress(data, self._level), None)

    def encode_sorted(self, records: Listed) -> Delivery:
        self._output.catch_up()
        blocks = bgzf.compress(bytes_of(records.data), self._level)
        summary = self._index.summarise(records, blocks) if self._index else None
        return partial(self._write, blocks, summary)

    def _write(self, blocks: bgzf.Blocks, summary: Summary | None) -> None:
        if self._index and summary:
            self._index.add(summary, self._size)
        self._output.write(blocks.data)
        self._size += len(blocks.data)


def _collection(destination: Destination, header: Header) -> Collection:
    return Collection(destination.path, header, destination.options, destination.threads)


def _remove_stale_indexes(path: PathLike) -> None:
    for suffix in () if is_stream(path) else INDEX_SUFFIXES:
        Path(f"{os.fspath(path)}{suffix}").unlink(missing_ok=True)


@contextlib.contextmanager
def _open_bam(destination: Destination, header: Header) -> Iterator[_BamFile]:
    """For any other format than BAM, htslib gets it uncompressed."""
    path, suffix = os.fspath(destination.path), destination.index_suffix
    is_ours = format_of(path) == "bam"
    index = BamIndex(len(header.names), suffix == ".csi") if is_ours and suffix else None
    # The index is entered first, so that it appears last.
    with drafted(f"{path}{suffix}", suffix) if suffix else contextlib.nullcontext() as index_path:
        opened = open_output(path, True) if is_ours else open_converter(destination, index_path)
        with opened as output:
            file = _BamFile(output, destination.level if is_ours else 0, index)
            file.encode(header.as_bam())()
            yield file
            output.write(bgzf.END_OF_FILE)
            if index and index_path:
                with explaining(f"{path}{suffix}"):
                    index_path.write_bytes(index.to_bytes())
        _remove_stale_indexes(path)


@contextlib.contextmanager
def _open_sam(path: PathLike, header: Header) -> Iterator[Sink]:
    def take(pages: Sequence[Bytes], _: Integers) -> Delivery:
        output.catch_up()
        return lambda: list(map(output.write, pages))

    with open_output(path, is_shared=True) as output:
        output.write(header.text)
        yield Sink(take)


@contextlib.contextmanager
def open_alignments(destination: Destination, header: Header, is_binary: bool) -> Iterator[Sink]:
    """It takes BAM records or SAM text. A destination that `needs_binary` must get the first."""
    if not is_binary:
        with _open_sam(destination.path, header) as sink:
            yield sink
    elif not header.is_sorted:
        with _open_bam(destination, header) as file:
            yield Sink(lambda pages, _: file.encode(_joined(pages)))
    else:
        with contextlib.closing(_collection(destination, header)) as collection:
            sink = Sink(lambda pages, numbers: collection.take(_joined(pages), numbers))
            if isinstance(destination.path, Part):
                yield sink
                collection.save(destination.path)
                return
            with _open_bam(destination, header) as file:
                yield sink
                sink.duplication = collection.finish(file.encode_sorted)


def merge_parts(
    parts: Sequence[Part], destination: Destination, names: list[bytes], lengths: Integers
) -> Duplication | None:
    header = Header(names, lengths, True, list(united([contents_of(each).lines for each in parts])))
    with (
        contextlib.closing(_collection(destination, header)) as collection,
        _open_bam(destination, header) as file,
    ):
        for part in parts:
            collection.load(part)
        return collection.finish(file.encode_sorted)


@contextlib.contextmanager
def open_sam_text(destination: Destination) -> Iterator[Output]:
    """For a job that makes only SAM text, and leaves it unsorted. htslib converts it if need be."""
    if not destination.needs_binary:
        with open_output(destination.path) as output:
            yield output
        return
    with open_converter(destination, None) as output:
        yield output
        _remove_stale_indexes(destination.path)
