"""Long queries, as the jobs that compare sequences take them: in groups, with both strands."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gpuseeds.arrays import Bytes, Integers, starts_of
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError, excerpt
from gpuseeds.formats.letters import CASED_COMPLEMENT
from gpuseeds.index.markings import USUAL, WEAK, marking_for
from gpuseeds.index.masking import mark_repeats
from gpuseeds.index.model import IndexContents
from gpuseeds.sequences.alphabets import DNA, PROTEIN, Alphabet
from gpuseeds.sequences.packed import SequenceSet, pack_pieces
from gpuseeds.sequences.translation import codons_of, frames_of
from gpuseeds.sequences.unpacked import Note, Piece
from gpuseeds_kernels.alignment.state import CODON
from gpuseeds_kernels.index.lookups import Samples
from gpuseeds_kernels.index.sampling import Sampling, list_selected
from gpuseeds_kernels.index.suffixes import SORTED_DEPTH
from gpuseeds_kernels.sequences.packing import add_reverse_strands
from gpuseeds_kernels.sequences.text import WORD_LETTERS

LONGEST_QUERY = 10**9
"""Both strands must have 32-bit positions."""
NO_POSITIONS = np.zeros(0, np.int32)
REVERSE_ONLY, FORWARD_ONLY, BOTH = range(3)


@dataclass(frozen=True)
class Queries:
    sequences: SequenceSet
    strands: int  # If 2, each sequence is followed by its reverse complement.
    samples: Samples
    qualities: Bytes = field(default_factory=lambda: np.zeros(0, np.uint8))
    """By position, less the margin. Empty unless they are wanted."""
    frames: SequenceSet | None = None
    """If the queries are translated, seeds are in these: three for each of `sequences`, whose
    letters are then the amino acids that start at each base."""
    notes: Sequence[Note] = ()
    """One for each query, if they are wanted."""

    @property
    def sample_count(self) -> int:
        return int(self.samples.firsts[len(self.samples.firsts) - 1])

    @property
    def letter_count(self) -> int:
        return self.sequences.letter_count // self.strands

    @property
    def stride(self) -> int:
        return CODON if self.frames else 1

    def position_of(self, number: int) -> int:
        """Of an evenly spaced sample. The one after the last lies past every sequence."""
        firsts, starts = np.asarray(self.samples.firsts), self.samples.starts
        sequence = int(np.searchsorted(firsts, number, "right")) - 1
        return int(starts[sequence] + (number - firsts[sequence]) * self.samples.step)

    def sequence_of(self, positions: Integers) -> Integers:
        return self.sequences.sequence_of(positions)

    def number_of(self, positions: Integers) -> Integers:
        """Of the query, whichever its strand."""
        return self.sequence_of(positions) // self.strands

    def on_forward_strand(self, begins: Integers, ends: Integers) -> tuple[Integers, Integers]:
        sequence = self.sequence_of(begins)
        is_reverse, mirror = sequence % self.strands, 2 * self.sequences.starts[sequence] - 1
        return np.where(is_reverse, mirror - ends, begins), np.where(
            is_reverse, mirror - begins, ends
        )

    def from_frames(self, positions: Integers) -> Integers:
        if not self.frames:
            return positions
        frame = self.frames.sequence_of(positions)
        offsets = CODON * (positions - self.frames.starts[frame]) + frame % CODON
        return self.sequences.starts[frame // CODON] + offsets

    def to_frames(self, positions: Integers) -> Integers:
        if not self.frames:
            return positions
        sequence = self.sequence_of(positions)
        offsets, frame = np.divmod(positions - self.sequences.starts[sequence], CODON)
        return self.frames.starts[CODON * sequence + frame] + offsets

    def sampled_at(self, positions: Integers) -> "Queries":
        return replace(self, samples=_listing(self.samples, positions))


def _listing(samples: Samples, positions: Integers) -> Samples:
    firsts = np.searchsorted(positions, np.asarray(samples.starts))
    return samples._replace(firsts=firsts, listed=positions.astype(np.int32))


def _with_reverse_strands(piece: Piece) -> Piece:
    def doubled(values: Bytes, complement: Bytes) -> Bytes:
        both = np.empty(2 * len(values), np.uint8)
        call(add_reverse_strands, values, piece.starts, complement, both)
        return both

    names, same = [name for name in piece.names for _ in range(2)], np.arange(256, dtype=np.uint8)
    qualities = None if piece.qualities is None else doubled(piece.qualities, same)
    return Piece(
        names, piece.lengths.repeat(2), doubled(piece.letters, CASED_COMPLEMENT), qualities
    )


@dataclass(frozen=True)
class Preparation:
    """How a job wants its queries."""

    alphabet: Alphabet  # That they come in.
    strands: int
    mask: str = "none"
    step: int = 1
    reach: int = SORTED_DEPTH
    marking: str | None = None  # If the mask does not imply it.
    words: Sampling | None = None  # That seeds must start with.
    seeded_strands: int = BOTH
    genetic_code: int | None = None  # If they are to be translated.

    @classmethod
    def like(cls, index: IndexContents, step: int) -> "Preparation":
        """Masked and sampled as the reference is, and with both strands if it is DNA."""
        built = index.parameters
        words = built.sampling._replace(step=1) if built.words else None
        marking = built.marking.replace(WEAK, USUAL)
        strands = 2 if built.alphabet is DNA else 1
        return cls(built.alphabet, strands, built.mask, step, marking=marking, words=words)

    def apply(self, piece: Piece, threads: int = 1) -> Queries:
        """It uses the piece up."""
        if piece.lengths.max() > LONGEST_QUERY:
            name = excerpt(piece.names[piece.lengths.argmax()])
            raise InputError(f"query {name} is over the limit of {LONGEST_QUERY:,} letters")
        marking = self.marking or marking_for(self.mask)
        if self.genetic_code:
            return self._translated(
                _with_reverse_strands(piece), self.genetic_code, marking, threads
            )
        mark_repeats(piece, self.alphabet, marking, threads)
        notes, piece = piece.notes, _with_reverse_strands(piece) if self.strands == 2 else piece
        queries = replace(self.sample(pack_pieces([piece], self.alphabet)), notes=notes)
        return queries if piece.qualities is None else replace(queries, qualities=piece.qualities)

    def _translated(self, piece: Piece, code: int, marking: str, threads: int) -> Queries:
        frames = frames_of(piece, code)
        mark_repeats(frames, PROTEIN, marking, threads)
        codons = pack_pieces([codons_of(piece, frames)], PROTEIN)
        seeded = self.sample(pack_pieces([frames], PROTEIN))
        return replace(seeded, sequences=codons, frames=seeded.sequences)

    def sample(self, sequences: SequenceSet) -> Queries:
        strand = np.arange(len(sequences)) // (CODON if self.genetic_code else 1) % self.strands
        is_seeded = (self.seeded_strands == BOTH) | (strand != self.seeded_strands)
        firsts = starts_of(-(-sequences.lengths // self.step) * is_seeded)
        text, starts = sequences.seeding_text(self.mask), sequences.starts
        samples = Samples(text, starts, firsts, self.step, self.reach, NO_POSITIONS)
        if self.words:
            positions = np.empty(starts[-1] + -starts[-1] % WORD_LETTERS, np.int32)
            positions = positions[: call(list_selected, text, self.words, positions)]
            if self.step > 1 or not is_seeded.all():
                sequence = sequences.sequence_of(positions)
                is_on_step = (positions - starts[sequence]) % self.step == 0
                positions = positions[is_seeded[sequence] & is_on_step]
            samples = _listing(samples, positions)
        return Queries(sequences, self.strands, samples)
