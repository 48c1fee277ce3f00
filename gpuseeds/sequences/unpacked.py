"""Reads whole sequences, some megabytes at a time."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpuseeds.arrays import Integers, Records, empty_records, starts_of
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError
from gpuseeds.formats.blocks import Block
from gpuseeds.formats.records import Sequences, named_sequences
from gpuseeds.formats.sequences import SequenceReader, excerpt
from gpuseeds.formats.sniffing import looks_like_protein
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds_kernels.sequences.names import plain_spaces
from gpuseeds_kernels.sequences.records import Entry, gather_sequences

log = logging.getLogger(__name__)

PIECE_RECORDS, PIECE_BYTES = 1 << 14, 1 << 24
MAX_WARNINGS = 5


@dataclass
class Piece:
    """Some sequences in ASCII, each followed by a zero."""

    names: list[bytes]
    lengths: Integers
    letters: NDArray[np.uint8]

    @property
    def starts(self) -> Integers:
        return starts_of(self.lengths + 1)

    def excerpts(self, size: int, spacing: int) -> list["Piece"]:
        """Copies of a stretch of letters from the middle of every so many, each as one sequence."""
        middles = np.linspace(0, len(self.letters), 2 * -(-len(self.letters) // spacing) + 1)[1::2]
        starts = np.maximum(middles.astype(int) - size // 2, 0)
        parts = [self.letters[at : at + size].tobytes().replace(b"\0", b"") for at in starts]
        return [_piece_of([b"excerpt"], [part]) for part in parts if part]


def _refusal(sequence: bytes, alphabet: Alphabet) -> str:
    if alphabet is DNA and looks_like_protein(sequence[:100_000]):
        return "this looks like protein, where DNA is needed"
    allowed = bytes(np.flatnonzero(alphabet.spelling).astype(np.uint8))
    letter = chr(sequence.translate(None, allowed)[0])
    return f"{letter!a} is not {'a nucleotide' if alphabet is DNA else 'an amino acid'}"


def _gather(
    reader: SequenceReader, block: Block, entries: Records[Entry], alphabet: Alphabet
) -> Piece:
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


def _without_empty(piece: Piece) -> Piece:
    kept = np.flatnonzero(piece.lengths)
    letters = np.delete(piece.letters, piece.starts[:-1][piece.lengths == 0])
    return Piece([piece.names[i] for i in kept], piece.lengths[kept], letters)


def read_pieces(
    reader: SequenceReader, alphabet: Alphabet, size: int = PIECE_BYTES, keeps_empty: bool = False
) -> Iterator[Piece]:
    """Empty sequences are skipped with a warning, unless they are wanted."""
    skipped = 0
    while True:
        block, entries = Block(), empty_records(PIECE_RECORDS, Entry)
        if not (count := reader.read(block, entries, enough=size)):
            break
        piece = _gather(reader, block, entries[:count], alphabet)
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
    return Piece([name for piece in pieces for name in piece.names], lengths, letters)
