"""Reads whole sequences, some megabytes at a time."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gpuseeds.arrays import Integers, Records, empty_records, starts_of
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError, excerpt
from gpuseeds.files.blocks import Block
from gpuseeds.reading.objects import Sequences, named_sequences
from gpuseeds.reading.sniffing import looks_like_protein
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds_kernels.sequences.names import plain_spaces
from gpuseeds_kernels.sequences.records import Entry, gather_sequences

log = logging.getLogger(__name__)

PIECE_RECORDS, PIECE_BYTES = 1 << 14, 1 << 24
MAX_WARNINGS = 5
IS_QUALITY = np.isin(np.arange(256), range(ord("!"), ord("~") + 1)).view(np.uint8)


class Note(NamedTuple):
    """What a read brings for its records."""

    flags: int
    tags: bytes  # As SAM has them, with a tab before each.


class Reader(Protocol):
    name: str
    count: int

    def read(self, block: Block, entries: Records[Entry], enough: int) -> int: ...

    def fault(self, number: int, name: bytes, cause: str) -> InputError: ...


@dataclass
class Piece:
    """Some sequences in ASCII, each followed by a zero."""

    names: list[bytes]
    lengths: Integers
    letters: NDArray[np.uint8]
    qualities: NDArray[np.uint8] | None = None  # If they are wanted. FASTA has zeros.
    notes: list[Note] = field(default_factory=list)  # Likewise.

    @property
    def starts(self) -> Integers:
        return starts_of(self.lengths + 1)

    def excerpts(self, size: int, spacing: int) -> list["Piece"]:
        """Copies of a stretch of letters from the middle of every so many, each as one sequence."""
        middles = np.linspace(0, len(self.letters), 2 * -(-len(self.letters) // spacing) + 1)[1::2]
        starts = np.maximum(middles.astype(int) - size // 2, 0)
        places = [at + np.flatnonzero(self.letters[at : at + size]) for at in starts]
        return [self._excerpt(np.append(each, -1)) for each in places if len(each)]

    def _excerpt(self, places: Integers) -> "Piece":
        qualities = None if self.qualities is None else self.qualities[places]
        return Piece([b"excerpt"], np.array([len(places) - 1]), self.letters[places], qualities)


def _refusal(sequence: bytes, alphabet: Alphabet) -> str:
    if alphabet is DNA and looks_like_protein(sequence[:100_000]):
        return "this looks like protein, where DNA is needed"
    allowed = bytes(np.flatnonzero(alphabet.spelling).astype(np.uint8))
    letter = chr(sequence.translate(None, allowed)[0])
    if alphabet is not DNA:
        return f"{letter!a} is not an amino acid"
    hint = " (to align proteins, give --preset protein)" * (letter.upper() in "EFILPQ")
    return f"{letter!a} is not a nucleotide{hint}"


def _gather(reader: Reader, block: Block, entries: Records[Entry], alphabet: Alphabet) -> Piece:
    before, lengths = reader.count - len(entries), entries["length"].copy()
    letters = np.empty(lengths.sum() + len(lengths), np.uint8)
    allowed = (alphabet.spelling > 0).view(np.uint8)
    call(plain_spaces, block.data, entries)
    if (bad := call(gather_sequences, block.data, entries, allowed, letters)) < len(entries):
        cause = _refusal(block.sequence(entries[bad]), alphabet)
        raise reader.fault(before + bad, block.name(entries[bad]), cause)
    titles = zip(entries["title"].tolist(), entries["title_length"].tolist(), strict=True)
    names = [b"".join(block.part(*title).split(maxsplit=1)[:1]) for title in titles]
    if b"" in names:
        raise reader.fault(before + names.index(b""), b"", "the sequence has no name")
    return Piece(names, lengths, letters)


def _qualities(reader: Reader, block: Block, entries: Records[Entry]) -> NDArray[np.uint8]:
    """A sequence that has none gets zeros."""
    lengths, theirs = entries["length"], entries.copy()
    qualities = np.zeros(lengths.sum() + len(entries), np.uint8)
    if (is_lacking := entries["quality"] < 0).all():
        return qualities
    theirs["sequence"] = np.where(is_lacking, entries["sequence"], entries["quality"])
    if (bad := call(gather_sequences, block.data, theirs, IS_QUALITY, qualities)) < len(entries):
        number = reader.count - len(entries) + bad
        raise reader.fault(number, block.name(entries[bad]), "a quality is not from '!' to '~'")
    if is_lacking.any():
        qualities[is_lacking.repeat(lengths + 1)] = 0
    return qualities


def _without_empty(piece: Piece) -> Piece:
    kept = np.flatnonzero(piece.lengths)
    zeros = piece.starts[:-1][piece.lengths == 0]
    letters = np.delete(piece.letters, zeros)
    qualities = None if piece.qualities is None else np.delete(piece.qualities, zeros)
    names, notes = [piece.names[i] for i in kept], piece.notes and [piece.notes[i] for i in kept]
    return Piece(names, piece.lengths[kept], letters, qualities, notes)


def read_pieces(
    reader: Reader,
    alphabet: Alphabet,
    size: int = PIECE_BYTES,
    keeps_empty: bool = False,
    keeps_qualities: bool = False,
    notes_of: Callable[[Block, Records[Entry]], list[Note]] | None = None,
) -> Iterator[Piece]:
    """Empty sequences are skipped with a warning, unless they are wanted."""
    skipped = 0
    while True:
        block, entries = Block(), empty_records(PIECE_RECORDS, Entry)
        if not (count := reader.read(block, entries, enough=size)):
            break
        piece = _gather(reader, block, entries[:count], alphabet)
        piece.qualities = _qualities(reader, block, entries[:count]) if keeps_qualities else None
        piece.notes = notes_of(block, entries[:count]) if notes_of else []
        del block
        if not (keeps_empty or piece.lengths.all()):
            for i in np.flatnonzero(piece.lengths == 0):
                if (skipped := skipped + 1) <= MAX_WARNINGS:
                    name = excerpt(piece.names[i])
                    log.warning("%s: skipping %s, which is empty", reader.name, name)
            piece = _without_empty(piece)
        if piece.names:
            yield piece
    if skipped > MAX_WARNINGS:
        log.warning("%s: skipped %d empty sequences in all", reader.name, skipped)


def _piece_of(names: list[bytes], sequences: list[bytes]) -> Piece:
    letters = np.frombuffer(bytearray(b"\0".join([*sequences, b""])), np.uint8)
    return Piece(names, np.array(list(map(len, sequences)), np.int64), letters)


def pieces_from(
    sequences: Sequences, alphabet: Alphabet, size: int = PIECE_BYTES
) -> Iterator[Piece]:
    """From sequences in memory."""
    allowed = bytes(np.flatnonzero(alphabet.spelling).astype(np.uint8))
    names, parts, total = [], [], 0
    for number, (name, text) in enumerate(named_sequences(sequences, "sequence"), 1):
        names.append(name.encode(errors="replace"))
        parts.append(text.encode(errors="replace"))
        if parts[-1].translate(None, allowed):
            cause = _refusal(parts[-1], alphabet)
            raise InputError(f"sequence {number} ({excerpt(names[-1])}): {cause}")
        if (total := total + len(text) + 1) >= size:
            yield _piece_of(names, parts)
            names, parts, total = [], [], 0
    if names:
        yield _piece_of(names, parts)


def join_pieces(pieces: list[Piece]) -> Piece:
    lengths = np.concatenate([piece.lengths for piece in pieces])
    letters = np.concatenate([piece.letters for piece in pieces])
    qualities = [piece.qualities for piece in pieces if piece.qualities is not None]
    names = [name for piece in pieces for name in piece.names]
    notes = [note for piece in pieces for note in piece.notes]
    return Piece(names, lengths, letters, np.concatenate(qualities) if qualities else None, notes)
