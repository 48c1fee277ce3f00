"""Reads queries in groups."""

import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Sequence

from gpuseeds.errors import InputError, OptionError
from gpuseeds.files.inputs import PathLike, check_readable
from gpuseeds.reading.objects import Sequences
from gpuseeds.reading.sequences import SequenceReader
from gpuseeds.reading.sniffing import holds_dna
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds.sequences.unpacked import Piece, join_pieces, pieces_from, read_pieces

log = logging.getLogger(__name__)

GROUP_LETTERS = 1 << 20
"""Queries are taken about this many letters at a time, or one at a time if they are longer."""
SNIFFED_LETTERS = 1 << 16
CARD_GROUPS = 8
"""A GPU takes so many as one. More would only take host memory."""


def _check_is_not_dna(head: bytes, where: str) -> None:
    if holds_dna(head):
        cause = "this looks like DNA, and the reference is protein (align -F15 translates it)"
        raise InputError(f"{where}: {cause}")


def pieces_in_memory(queries: Sequences, alphabet: Alphabet) -> Iterator[Piece]:
    for number, piece in enumerate(pieces_from(queries, alphabet, GROUP_LETTERS)):
        if alphabet is not DNA and not number:
            _check_is_not_dna(piece.letters[:SNIFFED_LETTERS].tobytes(), "sequence 1")
        yield piece


class QueryFiles:
    """Files of queries, which are checked at once and opened in turn."""

    def __init__(self, paths: PathLike | Sequence[PathLike], *others: PathLike) -> None:
        self.paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        self.sizes = check_readable([*others, *self.paths])[len(others) :]
        if not self.paths:
            raise OptionError("give at least one file of queries")
        self._finished = 0
        self._reader: SequenceReader | None = None

    def pieces(
        self, alphabet: Alphabet, keeps_empty: bool = False, keeps_qualities: bool = False
    ) -> Iterator[Piece]:
        for path, size in zip(self.paths, self.sizes, strict=True):
            with SequenceReader(path) as self._reader:
                if alphabet is not DNA:
                    _check_is_not_dna(self._reader.input.head, f"{self._reader.name}: record 1")
                wishes = keeps_empty, keeps_qualities
                yield from read_pieces(self._reader, alphabet, GROUP_LETTERS, *wishes)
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
