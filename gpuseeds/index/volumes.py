"""Splits a reference into volumes, and keeps those that are not in use out of memory.

A volume is a range of positions, whatever sequences lie there. Seeds are counted within a volume,
and extensions run over the whole text.
"""

import mmap
import tempfile
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import AnyArray, Integers, as_integers
from gpuseeds.devices.base import arrays_in, map_arrays
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import explaining, scratch_beside
from gpuseeds.index.model import IndexContents
from gpuseeds.index.parameters import IndexParameters
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds_kernels.index.suffixes import SuffixArray, Table
from gpuseeds_kernels.sequences.text import BLOCK_LETTERS, MARGIN, WORD_LETTERS, Text


class Volume(NamedTuple):
    text: Text  # From `origin` to a block past its last position, which no seed outgrows.
    origin: int
    letters: int


def part_of(text: Text, begin: int, end: int) -> Text:
    bits = text.letter_bits
    return Text(
        as_integers(text.letters)[begin * bits // 64 : end * bits // 64],
        as_integers(text.unknown)[begin // WORD_LETTERS : end // WORD_LETTERS],
        as_integers(text.blocks)[begin // BLOCK_LETTERS : end // BLOCK_LETTERS + 1],
        bits,
    )


def volumes_of(sequences: SequenceSet, parameters: IndexParameters) -> list[Volume]:
    text, end = sequences.seeding_text(parameters.mask), sequences.reference.starts[len(sequences)]
    end = len(text.letters) * WORD_LETTERS - MARGIN if parameters.bisulfite else end
    unit = BLOCK_LETTERS * parameters.step  # So that every volume samples the same multiples.
    size = max(parameters.volume_letters // unit, 1) * unit
    if end <= size:
        return [Volume(text, 0, int(end))]
    return [
        Volume(part_of(text, at, at + size + BLOCK_LETTERS), at, min(size, int(end) - at))
        for at in range(0, end, size)
    ]


def spilled(suffixes: SuffixArray, beside: PathLike) -> SuffixArray:
    """A copy whose large arrays are mapped from files that have no name."""

    def mapped(array: Integers) -> Integers:
        with scratch_beside(beside) as folder, tempfile.TemporaryFile(dir=folder) as file:
            with explaining(folder):
                file.write(array.view(np.uint8).data)
                file.truncate(max(array.nbytes, 1))
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return np.frombuffer(content, array.dtype, len(array))

    large = map(as_integers, (suffixes.entries, suffixes.shared, suffixes.buckets))
    entries, shared, buckets = map(mapped, large)
    return suffixes._replace(entries=entries, shared=shared, buckets=buckets)


def release(array: AnyArray) -> None:
    """If an array is mapped from a file, let its pages go. They come back when they are read."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    content = getattr(owner, "obj", owner)
    if isinstance(content, mmap.mmap) and array.nbytes:
        begin = array.ctypes.data - np.frombuffer(content, np.uint8).ctypes.data
        slack = begin % mmap.PAGESIZE
        content.madvise(mmap.MADV_DONTNEED, begin - slack, array.nbytes + slack)


def tables_in_turn(index: IndexContents, device_room: int) -> Iterator[Table]:
    """If there are volumes, each table leaves the host's memory after its turn. It leaves the
    devices' too, unless they have room for all."""
    stays = sum(array.nbytes for array in arrays_in(index.tables)) <= device_room
    for table in index.tables:
        if not index.has_volumes:
            yield table
            continue
        # A device keeps its copy of an array as long as that very object lives.
        yield table if stays else map_arrays(lambda array: array[:], table)
        map_arrays(release, table.suffixes)
