"""Named sequences packed into one text."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpuseeds.arrays import Integers, Records, as_integers, empty_records, zero_records
from gpuseeds.devices.host import call
from gpuseeds.formats.letters import CASED_COMPLEMENT
from gpuseeds.running.threads import map_in_threads
from gpuseeds.sequences.alphabets import Alphabet
from gpuseeds.sequences.unpacked import Piece
from gpuseeds_kernels.sequences.fetching import fetch_letters
from gpuseeds_kernels.sequences.packing import Run, list_unknown_runs, pack_text
from gpuseeds_kernels.sequences.printing import Strings
from gpuseeds_kernels.sequences.spelling import Spelling, Targets
from gpuseeds_kernels.sequences.text import BLOCK_LETTERS, MARGIN, WORD_LETTERS, Reference, Text

PACKING_LETTERS = 1024 * BLOCK_LETTERS


@dataclass(frozen=True)
class SequenceSet:
    alphabet: Alphabet
    reference: Reference
    name_table: Strings
    runs: Records[Run]  # The unknown letters that are worth remembering.
    lower: NDArray[np.uint32]  # One bit for each lower-case letter; empty if there is none.

    def __len__(self) -> int:
        return len(self.reference.starts) - 1

    @cached_property
    def raw_names(self) -> list[bytes]:
        starts, data = map(np.asarray, self.name_table)
        joined = data.tobytes()
        return [joined[begin:end] for begin, end in itertools.pairwise(starts.tolist())]

    @cached_property
    def names(self) -> list[str]:
        return [name.decode(errors="replace") for name in self.raw_names]

    @property
    def starts(self) -> Integers:
        return as_integers(self.reference.starts)

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        return np.diff(np.asarray(self.reference.starts)) - 1

    @property
    def letter_count(self) -> int:
        return int(self.lengths.sum())

    @cached_property
    def targets(self) -> Targets:
        """As formatters take them."""
        alphabet = self.alphabet
        letters = np.frombuffer((alphabet.letters + alphabet.others[0]).encode(), np.uint8)
        spelling = Spelling(self.reference.text, self.runs, self.lower, letters)
        longest_name = int(np.diff(np.asarray(self.name_table.starts)).max(initial=0))
        return Targets(spelling, self.reference.starts, self.name_table, longest_name)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """By name."""
        return {name: number for number, name in enumerate(self.names)}

    def letters(self, number: int, start: int, end: int) -> str:
        """A range within one sequence."""
        out, begin = np.empty(end - start, np.uint8), int(self.reference.starts[number]) + start
        call(fetch_letters, self.targets.spelling, begin, out)
        return out.tobytes().decode()

    def sequence_of(self, positions: Integers) -> Integers:
        return np.searchsorted(np.asarray(self.reference.starts), positions, "right") - 1

    def seeding_text(self, mask: str) -> Text:
        """The text with its masked letters unknown, so that no seed covers one."""
        text = self.reference.text
        if mask == "none" or not len(self.lower):
            return text
        unknown = as_integers(text.unknown) | self.lower
        blocks = np.append(unknown.reshape(-1, BLOCK_LETTERS // WORD_LETTERS).any(axis=1), False)
        return text._replace(unknown=unknown, blocks=blocks.view(np.uint8))


def _joined(pieces: list[Piece], is_mirrored: bool) -> NDArray[np.uint8]:
    """The pieces' letters between margins, in whole blocks. Each piece is freed once copied."""
    length = 2 * MARGIN + sum(len(piece.letters) for piece in pieces)
    size = -(-length // BLOCK_LETTERS) * BLOCK_LETTERS
    letters, at = np.zeros(2 * size if is_mirrored else size, np.uint8), MARGIN
    for piece in pieces:
        letters[at : at + len(piece.letters)] = piece.letters
        at, piece.letters = at + len(piece.letters), letters[:0].copy()
    for begin in range(0, size * is_mirrored, PACKING_LETTERS):
        part = slice(begin, min(begin + PACKING_LETTERS, size))
        letters[::-1][part] = CASED_COMPLEMENT[letters[part]]
    return letters


def pack_pieces(
    pieces: list[Piece], alphabet: Alphabet, threads: int = 1, is_mirrored: bool = False
) -> SequenceSet:
    """A mirrored text is followed by its reverse complement, which belongs to no sequence."""
    letters = _joined(pieces, is_mirrored)
    size = len(letters)
    unknown, lower = (np.empty(size // WORD_LETTERS, np.uint32) for _ in range(2))
    words = np.empty(size * alphabet.letter_bits // 64, np.int64)
    text = Text(words, unknown, np.zeros(size // BLOCK_LETTERS + 1, np.uint8), alphabet.letter_bits)

    def pack(begin: int) -> None:
        end = min(begin + PACKING_LETTERS, size)
        call(pack_text, letters, alphabet.codes, begin, end, text, lower)

    map_in_threads(pack, range(0, size, PACKING_LETTERS), threads)
    kept = np.where(alphabet.spelling == ord(alphabet.others[0]), 0, alphabet.spelling)
    run_count = call(list_unknown_runs, letters, kept, text, empty_records(0, Run))
    runs = zero_records(run_count, Run)
    if len(runs):
        call(list_unknown_runs, letters, kept, text, runs)
    names = [name for piece in pieces for name in piece.names]
    starts = np.cumsum(np.concatenate([[MARGIN], *(piece.lengths + 1 for piece in pieces)]))
    table = Strings(np.cumsum([0, *map(len, names)]), np.frombuffer(b"".join(names), np.uint8))
    lower = lower if lower.any() else lower[:0].copy()
    return SequenceSet(alphabet, Reference(text, starts), table, runs, lower)
