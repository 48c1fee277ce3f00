"""What an index is built with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpuseeds.errors import OptionError
from gpuseeds.files.inputs import PathLike
from gpuseeds.index.markings import MASKS, check_marking, check_mask_has_repeats, marking_for
from gpuseeds.index.patterns import NAMED, parse_pattern, unroll
from gpuseeds.index.seedings import seeding_for
from gpuseeds.sequences.alphabets import ALPHABETS, Alphabet
from gpuseeds_kernels.index.sampling import Sampling
from gpuseeds_kernels.index.suffixes import Pattern
from gpuseeds_kernels.sequences.conversion import C_TO_T, NO_CONVERSION

MAX_STEP, MAX_PATTERNS = 4096, 32
NARROW_VOLUME = (1 << 31) - (1 << 25)
"""The most letters whose positions leave room for the cut bit in 32."""
WHOLE = 1 << 62
BUILDING_BYTES = 10
"""For each entry, while its volume is being built. Searching takes less."""
LEAST_MEMORY = 1 << 16


@dataclass(frozen=True)
class IndexParameters:
    alphabet_name: str = "dna"
    patterns: tuple[str, ...] = ("1",)
    by_word: bool = False
    """Index only the positions that `gpuseeds_kernels.index.sampling` describes."""
    step: int = 1
    mask: str = "none"
    entry_bits: int = 32
    """64 leaves room for a long tail, which makes searches faster; 32 halves the size."""
    volume_letters: int = NARROW_VOLUME
    bisulfite: bool = False
    """Index both strands, with C and T as one letter."""
    words: tuple[str, ...] = ()
    """Index only the positions where one of these words of R and Y starts."""
    repeats: str = ""
    """What is put in lower case, as lastdb's -R says it, if the mask does not imply it."""
    defaults: str = ""
    """The options of lastal that the seeds call for."""

    def __post_init__(self) -> None:
        if self.alphabet_name not in ALPHABETS or self.entry_bits not in (32, 64):
            raise OptionError("unknown alphabet or entry width")
        if self.by_word and self.alphabet_name != "dna":
            raise OptionError("only DNA can be sampled by word")
        if not 1 <= self.step <= MAX_STEP:
            raise OptionError(f"the step must be from 1 to {MAX_STEP}, not {self.step}")
        if self.mask not in MASKS:
            raise OptionError(f"the mask must be one of {', '.join(MASKS)}, not {self.mask!r}")
        if not 1 <= len(self.patterns) <= MAX_PATTERNS:
            raise OptionError(f"an index takes 1 to {MAX_PATTERNS} seed patterns")
        if self.bisulfite and self.patterns != ("1",):
            raise OptionError("a bisulfite index takes no other seed")
        if self.words and (self.by_word or self.alphabet_name != "dna"):
            raise OptionError("RY seeds are for aligning DNA; give --preset genome")
        check_marking(self.repeats or None)
        check_mask_has_repeats(self.mask, self.repeats)
        for pattern in self.patterns:
            parse_pattern(pattern, self.alphabet)

    @property
    def alphabet(self) -> Alphabet:
        return ALPHABETS[self.alphabet_name]

    @property
    def conversion(self) -> int:
        return C_TO_T if self.bisulfite else NO_CONVERSION

    def unrolled(self, pattern: str) -> Pattern:
        return unroll(pattern, self.alphabet, self.by_word, self.conversion)

    @property
    def sampling(self) -> Sampling:
        is_listed = np.zeros(1 << self.word_length if self.words else 0, np.uint8)
        is_listed[[int(word.replace("R", "0").replace("Y", "1"), 2) for word in self.words]] = 1
        return Sampling(self.step, self.by_word, self.conversion, is_listed)

    @property
    def has_pieces(self) -> bool:
        """Whether the suffix array can show that a word occurs once, and mapping can use that."""
        is_whole = self.step == 1 and self.mask == "none"
        return self.by_word and is_whole and self.patterns == ("1",) and not self.bisulfite

    @property
    def word_length(self) -> int:
        return max(map(len, self.words), default=0)

    @property
    def marking(self) -> str:
        return self.repeats or marking_for(self.mask)


PRESETS = {
    "reads": IndexParameters(by_word=True, entry_bits=64, volume_letters=WHOLE),
    "bisulfite": IndexParameters(by_word=True, entry_bits=64, volume_letters=WHOLE, bisulfite=True),
    "genome": IndexParameters(patterns=(NAMED["genome"],)),
    "near": IndexParameters(patterns=(NAMED["near"],)),
    "protein": IndexParameters("protein"),
}


def parameters_for(
    preset: str,
    seeds: Sequence[PathLike] = (),
    step: int | None = None,
    mask: str | None = None,
    memory: int | None = None,
    repeats: str | None = None,
) -> IndexParameters:
    if preset not in PRESETS:
        raise OptionError(f"the preset must be one of {', '.join(PRESETS)}, not {preset!r}")
    base, seeding = PRESETS[preset], seeding_for(seeds)
    step, mask = (seeding.step or base.step) if step is None else step, mask or base.mask
    chosen = replace(
        base,
        patterns=seeding.patterns or base.patterns,
        words=seeding.words,
        defaults=seeding.defaults,
        step=step,
        mask=mask,
        repeats="" if repeats in (None, marking_for(mask)) else str(repeats),
    )
    if memory is None:
        return chosen
    if not isinstance(memory, int):
        raise OptionError(f"the memory must be a number of bytes, not {memory!r}")
    if chosen.by_word or memory < LEAST_MEMORY:
        raise OptionError("volumes need at least 64K of memory, and a preset other than reads")
    return replace(chosen, volume_letters=min(memory // BUILDING_BYTES * step, NARROW_VOLUME))
