"""Takes formatted records from many threads to a SAM, BAM or CRAM file, sorted on request."""

import contextlib
import os
import struct
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Bytes, Integers, bytes_of
from gpuseeds.formats import bgzf
from gpuseeds.formats.bam_index import BamIndex, Summary
from gpuseeds.formats.destination import INDEX_SUFFIXES, Destination, format_of
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.outputs import (
    Output,
    drafted,
    explaining,
    folder_for_scratch,
    is_stream,
    open_output,
)
from gpuseeds.formats.samtools import open_converter
from gpuseeds.formats.sorting import Sorter, run_of
from gpuseeds_kernels.formats.bam import Listed

Delivery = Callable[[], object]
Sink = Callable[[Sequence[Bytes]], Delivery]
"""Any thread gives it a batch's records, and does the heavy work. What it returns must be called in
the order of the input."""


class Header(NamedTuple):
    text: bytes
    names: list[bytes]
    lengths: Integers

    def as_bam(self) -> bytes:
        parts = [b"BAM\1", struct.pack("<I", len(self.text)), self.text]
        parts.append(struct.pack("<I", len(self.names)))
        for name, length in zip(self.names, self.lengths.tolist(), strict=True):
            parts += struct.pack("<I", len(name) + 1), name, struct.pack("<xI", length)
        return b"".join(parts)


def is_binary(destination: Destination) -> bool:
    """Whether its sink takes BAM records. If not, it takes SAM text."""
    return destination.is_sorted or format_of(destination.path) != "sam"


def _joined(pages: Sequence[Bytes]) -> Bytes:
    return pages[0] if len(pages) == 1 else np.concatenate([np.empty(0, np.uint8), *pages])


def _write_pages(output: Output, pages: Sequence[Bytes]) -> None:
    for page in pages:
        output.write(page)


def _temporary_folder(destination: Destination) -> PathLike:
    """One that the user names is tried at once, though nothing may ever spill to it."""
    if destination.temp_dir is None:
        return folder_for_scratch(destination.path)
    with explaining(destination.temp_dir), tempfile.TemporaryFile(dir=destination.temp_dir):
        return destination.temp_dir


class _BamFile:
    def __init__(self, output: Output, level: int, index: BamIndex | None) -> None:
        self._output, self._level, self._index, self._size = output, level, index, 0

    def encode(self, data: Bytes | bytes) -> Delivery:
        return partial(self._write, bgzf.compress(data, self._level), None)

    def encode_sorted(self, records: Listed) -> Delivery:
        blocks = bgzf.compress(bytes_of(records.data), self._level)
        summary = self._index.summarise(records, blocks) if self._index else None
        return partial(self._write, blocks, summary)

    def _write(self, blocks: bgzf.Blocks, summary: Summary | None) -> None:
        if self._index and summary:
            self._index.add(summary, self._size)
        self._output.write(blocks.data)
        self._size += len(blocks.data)


@contextlib.contextmanager
def _open_bam(destination: Destination, header: Header, index_path: Path | None) -> Iterator[Sink]:
    """For any other format than BAM, htslib gets it uncompressed."""
    is_ours, index = format_of(destination.path) == "bam", None
    if is_ours and index_path:
        index = BamIndex(len(header.names), destination.index_suffix == ".csi")
    folder = _temporary_folder(destination)
    opened = open_output(destination.path) if is_ours else open_converter(destination, index_path)
    sorter = Sorter(destination.sort_memory, destination.threads, folder)
    with opened as output, contextlib.closing(sorter):
        file = _BamFile(output, destination.level if is_ours else 0, index)
        file.encode(header.as_bam())()
        if destination.is_sorted:
            yield lambda pages: partial(sorter.add, run_of(_joined(pages)))
            sorter.finish(file.encode_sorted, lambda delivery: delivery())
        else:
            yield lambda pages: file.encode(_joined(pages))
        output.write(bgzf.END_OF_FILE)
        if index and index_path:
            with explaining(f"{os.fspath(destination.path)}{destination.index_suffix}"):
                index_path.write_bytes(index.to_bytes())


def _remove_stale_indexes(path: PathLike) -> None:
    for suffix in () if is_stream(path) else INDEX_SUFFIXES:
        Path(f"{os.fspath(path)}{suffix}").unlink(missing_ok=True)


@contextlib.contextmanager
def open_alignments(destination: Destination, header: Header) -> Iterator[Sink]:
    path, suffix = os.fspath(destination.path), destination.index_suffix
    if not is_binary(destination):
        with open_output(path) as output:
            output.write(header.text)
            yield lambda pages: partial(_write_pages, output, pages)
        return
    # The index is entered first, so that it appears last.
    index = drafted(f"{path}{suffix}", suffix) if suffix else contextlib.nullcontext()
    with index as index_path:
        with _open_bam(destination, header, index_path) as sink:
            yield sink
        _remove_stale_indexes(path)


@contextlib.contextmanager
def open_sam_text(destination: Destination) -> Iterator[Output]:
    """For a job that makes only SAM text, and leaves it unsorted. htslib converts it if need be."""
    if not is_binary(destination):
        with open_output(destination.path) as output:
            yield output
        return
    with open_converter(destination, None) as output:
        yield output
        _remove_stale_indexes(destination.path)
