"""Reads queries in groups."""

import contextlib
import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

from gpuseeds.comparing.readers import BamReader, TextReader, open_reader
from gpuseeds.errors import InputError, OptionError
from gpuseeds.files.inputs import PathLike, check_readable
from gpuseeds.formats.header import united
from gpuseeds.reading.objects import Sequences
from gpuseeds.reading.sniffing import holds_dna
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds.sequences.unpacked import Piece, join_pieces, pieces_from, read_pieces

log = logging.getLogger(__name__)

QueriesLike: TypeAlias = PathLike | Sequence[PathLike] | Sequences

GROUP_LETTERS = 1 << 20
"""Queries are taken about this many letters at a time, or one at a time if they are longer."""
SNIFFED_LETTERS = 1 << 16
CARD_GROUPS = 8
"""A GPU takes so many as one. More would only take host memory."""
NOT_PROTEIN = "this looks like DNA, and the reference is protein (align -F15 translates it)"


def _check_may_be_protein(reader: TextReader | BamReader) -> None:
    if isinstance(reader, BamReader) or holds_dna(reader.input.head):
        raise InputError(f"{reader.name}: record 1: {NOT_PROTEIN}")


def pieces_in_memory(queries: Sequences, alphabet: Alphabet) -> Iterator[Piece]:
    for number, piece in enumerate(pieces_from(queries, alphabet, GROUP_LETTERS)):
        if (
            alphabet is not DNA
            and not number
            and holds_dna(piece.letters[:SNIFFED_LETTERS].tobytes())
        ):
            raise InputError(f"sequence 1: {NOT_PROTEIN}")
        yield piece


class QueriesInMemory(NamedTuple):
    sequences: Sequences

    def pieces(self, alphabet: Alphabet, keeps_qualities: bool = False) -> Iterator[Piece]:
        if keeps_qualities:
            raise OptionError("base qualities can be scored only in files; see align_files")
        return pieces_in_memory(self.sequences, alphabet)


class QueryFiles:
    """Files of queries, which are checked at once and opened in turn."""

    def __init__(self, paths: PathLike | Sequence[PathLike], *others: PathLike) -> None:
        self.paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        self.sizes = check_readable([*others, *self.paths])[len(others) :]
        if not self.paths:
            raise OptionError("give at least one file of queries")
        self._finished = 0
        self._reader: TextReader | BamReader | None = None
        self._is_surveyed = False

    def survey(self, stack: contextlib.ExitStack) -> list[str] | None:
        """The header lines that BAM and CRAM files bring, or None if there is no such file.

        The first file stays open for `pieces`. Later pipes are left alone, as one program may be
        writing them in turn.
        """
        self._reader, self._is_surveyed = open_reader(self.paths[0], stack), True
        readers = [self._reader]
        for path in itertools.compress(self.paths[1:], self.sizes[1:]):
            with contextlib.ExitStack() as briefly:
                readers += [open_reader(path, briefly)] if os.path.isfile(path) else []
        headers = [each.header_lines for each in readers if isinstance(each, BamReader)]
        return list(united(headers)) if headers else None

    def pieces(
        self,
        alphabet: Alphabet,
        keeps_empty: bool = False,
        keeps_qualities: bool = False,
        keeps_tags: bool = False,
        our_tags: bytes | None = None,
    ) -> Iterator[Piece]:
        """Comments count as tags if `our_tags` has the names that they may not use."""
        for path, size in zip(self.paths, self.sizes, strict=True):
            with contextlib.ExitStack() as stack:
                reader = self._reader = self._reader or self._open(path, stack)
                if alphabet is not DNA:
                    _check_may_be_protein(reader)
                notes_of = partial(reader.notes_of, our_tags=our_tags) if keeps_tags else None
                wishes = keeps_empty, keeps_qualities, notes_of
                yield from read_pieces(reader, alphabet, GROUP_LETTERS, *wishes)
                if not reader.count:
                    log.warning("%s holds no sequences", reader.name)
            self._finished, self._reader = self._finished + size, None

    def _open(self, path: PathLike, stack: contextlib.ExitStack) -> TextReader | BamReader:
        reader = open_reader(path, stack)
        if isinstance(reader, BamReader) and self._is_surveyed and not os.path.isfile(path):
            raise InputError(
                f"{reader.name}: BAM from a pipe must be the first of the queries, because its "
                "header goes into the output's"
            )
        return reader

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
