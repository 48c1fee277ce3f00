"""An index in memory."""

import os
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from isal import isal_zlib

from gpuseeds.arrays import Integers
from gpuseeds.errors import OptionError
from gpuseeds.files.inputs import PathLike, display_name
from gpuseeds.index.parameters import IndexParameters
from gpuseeds.index.stamps import Stamp
from gpuseeds.reading.objects import Sequences
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds.values import takes_numpy
from gpuseeds_kernels.index.suffixes import Table


class Source(NamedTuple):
    """The FASTA file as it was when it was indexed."""

    path: str
    size: int
    modified_ns: int
    checksum: int

    @classmethod
    def of(cls, path: str) -> "Source":
        status, checksum = os.stat(path), 0
        with open(path, "rb") as file:
            while chunk := file.read(1 << 20):
                checksum = isal_zlib.crc32(chunk, checksum)
        return cls(os.path.abspath(path), status.st_size, status.st_mtime_ns, checksum)

    def is_same_as(self, path: str) -> bool:
        """Copying changes a file's time but not its content, so the time only spares a checksum."""
        status = os.stat(path)
        if status.st_size != self.size:
            return False
        return status.st_mtime_ns == self.modified_ns or Source.of(path).checksum == self.checksum


@dataclass(frozen=True, eq=False)
class IndexContents:
    """What the jobs work with."""

    parameters: IndexParameters
    sequences: SequenceSet = field(repr=False)
    tables: tuple[Table, ...] = field(repr=False)  # By volume, then by seed pattern.
    source: Source | None
    path: str | None = None
    stamp: Stamp | None = None  # Of that file, when it was mapped.
    parts: tuple[Source, ...] = ()  # In place of `source`, if there were several files.
    cuts: Integers = field(default_factory=lambda: np.zeros(0, np.uint32), repr=False)
    """The track of unique pieces, if it has one."""

    @property
    def sources(self) -> tuple[Source, ...]:
        return (self.source,) if self.source else self.parts

    def check_intact(self) -> None:
        """What a job has found is sound only if this passes afterwards."""
        if self.stamp:
            self.stamp.check()

    @property
    def searched_arrays(self) -> tuple[tuple[Table, ...], Integers]:
        return self.tables, self.cuts

    @property
    def has_volumes(self) -> bool:
        return len(self.tables) > len(self.parameters.patterns)

    @property
    def name(self) -> str:
        """For messages."""
        return display_name(self.path or "the index")


@dataclass(frozen=True, eq=False)
class Index:
    """A reference that is ready to be searched. Get one from `build_index` or `open_index`."""

    _contents: IndexContents

    @property
    def names(self) -> tuple[str, ...]:
        """The reference's sequences, in the order of its FASTA file."""
        return tuple(self._contents.sequences.names)

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(self._contents.sequences.lengths.tolist())

    @takes_numpy
    def sequence(self, name: str, start: int = 0, end: int | None = None) -> str:
        """The letters of one of the reference's sequences, or of a zero-based, half-open range.

        Their case is the FASTA file's, unless the index masks simple repeats.
        """
        sequences = contents_of(self).sequences
        if (number := sequences.numbers.get(name)) is None:
            raise OptionError(f"the reference has no sequence named {name!r}")
        length = int(sequences.lengths[number])
        end = length if end is None else end
        if not (isinstance(start, int) and isinstance(end, int) and 0 <= start <= end <= length):
            raise OptionError(f"{name} has {length:,} letters, and no range {start!r} to {end!r}")
        return sequences.letters(number, start, end)


ReferenceLike: TypeAlias = Index | PathLike | Sequences
"""What a job takes as its reference."""


def contents_of(index: Index) -> IndexContents:
    """They are no part of the public interface, and so no attribute that users would see."""
    index._contents.check_intact()
    return index._contents


def paths_of(reference: ReferenceLike) -> list[PathLike]:
    """The file that a job was given as its reference, if there is one."""
    path = contents_of(reference).path if isinstance(reference, Index) else reference
    return [path] if isinstance(path, str | os.PathLike) else []
