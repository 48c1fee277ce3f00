"""Long queries, as the jobs that compare sequences take them: in groups, with both strands."""

import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpuseeds.arrays import Integers, starts_of
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError, OptionError
from gpuseeds.formats.inputs import PathLike, check_readable
from gpuseeds.formats.letters import CASED_COMPLEMENT
from gpuseeds.formats.sequences import SequenceReader, excerpt
from gpuseeds.formats.sniffing import holds_dna
from gpuseeds.index.masking import mask_simple_repeats
from gpuseeds.index.model import IndexContents
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds.sequences.packed import SequenceSet, pack_pieces
from gpuseeds.sequences.unpacked import Piece, join_pieces, read_pieces
from gpuseeds_kernels.index.lookups import Samples
from gpuseeds_kernels.index.suffixes import SORTED_DEPTH
from gpuseeds_kernels.sequences.packing import add_reverse_strands

log = logging.getLogger(__name__)

GROUP_LETTERS = 1 << 18
"""Queries are taken about this many letters at a time, or one at a time if they are longer."""
CARD_GROUPS = 32
"""A GPU takes so many as one. More would only take host memory."""
LONGEST_QUERY = 10**9
"""Both strands must have 32-bit positions."""


@dataclass(frozen=True)
class Queries:
    sequences: SequenceSet
    strands: int  # If 2, each sequence is followed by its reverse complement.
    samples: Samples

    @property
    def sample_count(self) -> int:
        return int(self.samples.firsts[len(self.sequences)])

    @property
    def letter_count(self) -> int:
        return self.sequences.letter_count // self.strands

    def position_of(self, number: int) -> int:
        """Of a sample. The one after the last lies past every sequence."""
        firsts, starts = np.asarray(self.samples.firsts), self.samples.starts
        sequence = int(np.searchsorted(firsts, number, "right")) - 1
        return int(starts[sequence] + (number - firsts[sequence]) * self.samples.step)

    def sequence_of(self, positions: Integers) -> Integers:
        return self.sequences.sequence_of(positions)


def _with_reverse_strands(piece: Piece) -> Piece:
    both = np.empty(2 * len(piece.letters), np.uint8)
    call(add_reverse_strands, piece.letters, piece.starts, CASED_COMPLEMENT, both)
    return Piece([name for name in piece.names for _ in range(2)], piece.lengths.repeat(2), both)


@dataclass(frozen=True)
class Preparation:
    """How a job wants its queries."""

    alphabet: Alphabet
    strands: int
    mask: str = "none"
    step: int = 1
    reach: int = SORTED_DEPTH

    @classmethod
    def like(cls, index: IndexContents, step: int) -> "Preparation":
        """Masked as the reference is, and with both strands if it is DNA."""
        alphabet = index.parameters.alphabet
        return cls(alphabet, 2 if alphabet is DNA else 1, index.parameters.mask, step)

    def apply(self, piece: Piece, threads: int = 1) -> Queries:
        """It uses the piece up."""
        if piece.lengths.max() > LONGEST_QUERY:
            name = excerpt(piece.names[piece.lengths.argmax()])
            raise InputError(f"query {name} is over the limit of {LONGEST_QUERY:,} letters")
        if self.mask == "simple":
            mask_simple_repeats(piece, self.alphabet, threads)
        pieces = [_with_reverse_strands(piece) if self.strands == 2 else piece]
        return self.sample(pack_pieces(pieces, self.alphabet))

    def sample(self, sequences: SequenceSet) -> Queries:
        firsts = starts_of(-(-sequences.lengths // self.step))
        text, starts = sequences.seeding_text(self.mask), sequences.reference.starts
        samples = Samples(text, starts, firsts, self.step, self.reach)
        return Queries(sequences, self.strands, samples)


class QueryFiles:
    """Files of queries, which are checked at once and opened in turn."""

    def __init__(self, paths: PathLike | Sequence[PathLike], *others: PathLike) -> None:
        self.paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        self.sizes = check_readable([*others, *self.paths])[len(others) :]
        if not self.paths:
            raise OptionError("give at least one file of queries")
        self._finished = 0
        self._reader: SequenceReader | None = None

    def pieces(self, alphabet: Alphabet, keeps_empty: bool = False) -> Iterator[Piece]:
        for path, size in zip(self.paths, self.sizes, strict=True):
            with SequenceReader(path) as self._reader:
                if alphabet is not DNA and holds_dna(self._reader.input.head):
                    cause = "this looks like DNA, and the reference is protein"
                    raise InputError(f"{self._reader.name}: record 1: {cause}")
                yield from read_pieces(self._reader, alphabet, GROUP_LETTERS, keeps_empty)
                if not self._reader.count:
                    log.warning("%s holds no sequences", self._reader.name)
            self._finished, self._reader = self._finished + size, None

    @property
    def share_read(self) -> float | None:
        reader = self._reader
        consumed = self._finished + (reader.input.consumed if reader else 0)
        return consumed / sum(self.sizes) if all(self.sizes) else None


def peeked(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """The same pieces. The first is read at once, so that a file of the wrong kind fails early."""
    rest = iter(pieces)
    return itertools.chain(list(itertools.islice(rest, 1)), rest)


def merged(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Groups for a GPU. A query that is longer than one stays by itself."""
    most, letters = GROUP_LETTERS * CARD_GROUPS, 0
    group: list[Piece] = []
    for piece in pieces:
        if group and letters + len(piece.letters) > most:
            yield join_pieces(group)
            group, letters = [], 0
        if len(piece.letters) >= most:
            yield piece
        else:
            group, letters = [*group, piece], letters + len(piece.letters)
    if group:
        yield join_pieces(group)
