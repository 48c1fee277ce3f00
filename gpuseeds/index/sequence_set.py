"""Named sequences packed into one text."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuseeds.devices.host import allocate, call
from gpuseeds.errors import InputError
from gpuseeds.formats.sequences import Block, SequenceReader, excerpt
from gpuseeds.formats.sniffing import looks_like_protein
from gpuseeds.index.alphabets import DNA, Alphabet
from gpuseeds.parallel import map_in_threads
from gpuseeds_kernels.host.packing import Run, list_unknown_runs, pack_text
from gpuseeds_kernels.host.printing import Strings
from gpuseeds_kernels.host.records import Entry, gather_sequences
from gpuseeds_kernels.text import BLOCK_LETTERS, MARGIN, WORD_LETTERS, Reference, Text

log = logging.getLogger(__name__)

PIECE_RECORDS, PIECE_BYTES = 1 << 14, 1 << 24
PACKING_LETTERS = 1024 * BLOCK_LETTERS
MAX_WARNINGS = 5


@dataclass(frozen=True)
class SequenceSet:
    alphabet: Alphabet
    reference: Reference
    name_table: Strings
    runs: Any  # The unknown letters that are worth remembering.
    lower: Any  # One bit for each lower-case letter; empty if there is none.

    def __len__(self) -> int:
        return len(self.reference.starts) - 1

    @cached_property
    def raw_names(self) -> list[bytes]:
        starts, data = (
            np.asarray(self.name_table.starts).tolist(),
            bytes(np.asarray(self.name_table.data)),
        )
        return [data[begin:end] for begin, end in zip(starts, starts[1:], strict=False)]

    @cached_property
    def names(self) -> list[str]:
        return [name.decode(errors="replace") for name in self.raw_names]

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        return np.diff(np.asarray(self.reference.starts)) - 1

    @property
    def letter_count(self) -> int:
        return int(self.lengths.sum())

    @property
    def text_length(self) -> int:
        return len(self.reference.text.unknown) * WORD_LETTERS


@dataclass
class Piece:
    """Some sequences in ASCII, each followed by a zero."""

    names: list[bytes]
    lengths: NDArray[np.int64]
    letters: NDArray[np.uint8]


def _refusal(sequence: bytes, alphabet: Alphabet) -> str:
    if alphabet is DNA and looks_like_protein(sequence[:100_000]):
        return "this looks like protein, where DNA is needed"
    allowed = bytes(np.flatnonzero(alphabet.spelling).astype(np.uint8))
    letter = chr(sequence.translate(None, allowed)[0])
    return f"{ascii(letter)} is not {'a nucleotide' if alphabet is DNA else 'an amino acid'}"


def read_pieces(
    reader: SequenceReader, alphabet: Alphabet, size: int = PIECE_BYTES
) -> Iterator[Piece]:
    """A file's sequences, some `size` bytes at a time. Empty ones are skipped, with a warning."""
    skipped = 0
    while True:
        block, entries, before = Block(), allocate(PIECE_RECORDS, Entry), reader.count
        entries = entries[: reader.read(block, entries, enough=size)]
        if not len(entries):
            break
        lengths = entries["length"].copy()
        letters = np.empty(lengths.sum() + np.count_nonzero(lengths), np.uint8)
        allowed = (alphabet.spelling > 0).view(np.uint8)
        if (bad := call(gather_sequences, block.data, entries, allowed, letters)) < len(entries):
            cause = _refusal(block.sequence(entries[bad]), alphabet)
            raise reader.fault(before + bad, block.name(entries[bad]), cause)
        titles = zip(entries["title"].tolist(), entries["title_length"].tolist(), strict=True)
        names = [b"".join(block.part(*title).split(maxsplit=1)[:1]) for title in titles]
        if b"" in names:
            raise reader.fault(before + names.index(b""), b"", "the sequence has no name")
        for i in np.flatnonzero(lengths == 0):
            if (skipped := skipped + 1) <= MAX_WARNINGS:
                log.warning("%s: skipping %s, which is empty", reader.name, excerpt(names[i]))
        yield Piece([names[i] for i in np.flatnonzero(lengths)], lengths[lengths > 0], letters)
    if skipped > MAX_WARNINGS:
        log.warning("%s: skipped %d empty sequences in all", reader.name, skipped)


def _joined(pieces: list[Piece]) -> NDArray[np.uint8]:
    """The pieces' letters between margins, in whole blocks. Each piece is freed once copied."""
    length = 2 * MARGIN + sum(len(piece.letters) for piece in pieces)
    letters, at = np.zeros(-(-length // BLOCK_LETTERS) * BLOCK_LETTERS, np.uint8), MARGIN
    for piece in pieces:
        letters[at : at + len(piece.letters)] = piece.letters
        at, piece.letters = at + len(piece.letters), letters[:0].copy()
    return letters


def pack_pieces(pieces: list[Piece], alphabet: Alphabet, threads: int = 1) -> SequenceSet:
    letters = _joined(pieces)
    size = len(letters)
    unknown, lower = (np.empty(size // WORD_LETTERS, np.uint32) for _ in range(2))
    words = np.empty(size * alphabet.letter_bits // 64, np.int64)
    text = Text(words, unknown, np.zeros(size // BLOCK_LETTERS + 1, np.uint8), alphabet.letter_bits)

    def pack(begin: int) -> None:
        call(
            pack_text,
            letters,
            alphabet.codes,
            begin,
            min(begin + PACKING_LETTERS, size),
            text,
            lower,
        )

    map_in_threads(pack, range(0, size, PACKING_LETTERS), threads)
    kept = np.where(alphabet.spelling == ord(alphabet.unknown), 0, alphabet.spelling)
    runs = np.zeros_like(
        allocate(call(list_unknown_runs, letters, kept, text, allocate(0, Run)), Run)
    )
    if len(runs):
        call(list_unknown_runs, letters, kept, text, runs)
    names = [name for piece in pieces for name in piece.names]
    starts = np.cumsum(np.concatenate([[MARGIN], *(piece.lengths + 1 for piece in pieces)]))
    table = Strings(np.cumsum([0, *map(len, names)]), np.frombuffer(b"".join(names), np.uint8))
    return SequenceSet(
        alphabet, Reference(text, starts), table, runs, lower if lower.any() else lower[:0].copy()
    )


def read_reference(reader: SequenceReader, alphabet: Alphabet, threads: int) -> SequenceSet:
    if reader.is_fastq:
        raise InputError(
            f"{reader.name}: record 1: this looks like FASTQ, and a reference must be FASTA "
            "(are reads and reference swapped?)"
        )
    sequences = pack_pieces(list(read_pieces(reader, alphabet)), alphabet, threads)
    if not len(sequences):
        raise InputError(f"{reader.name}: there is no sequence in it")
    seen: dict[bytes, int] = {}
    for number, name in enumerate(sequences.raw_names):
        if seen.setdefault(name, number) != number:
            raise reader.fault(number, name, f"sequence {seen[name] + 1} has the same name")
    return sequences
