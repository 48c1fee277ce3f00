"""What a user can choose about local alignment. The defaults and meanings are those of `lastal`."""

import math
import numbers
import os
import reprlib
from dataclasses import dataclass

from gpuseeds.errors import OptionError, check_ranges
from gpuseeds.index.markings import MASKS, check_marking, check_mask_has_repeats
from gpuseeds.scoring.sources import MatrixSource, MatrixText

LARGEST_DROP = 30_000
RANGES = {
    "max_hits": (1, 1 << 31),
    "seed_length": (1, 255),
    "query_step": (1, 1 << 20),
    "match": (1, 1000),
    "mismatch": (1, 1000),
    "gap_open": (0, 10_000),
    "gap_extend": (1, 400),
    "gapless_score": (1, 1 << 40),
    "min_score": (1, 1 << 40),
    "gapless_drop": (0, LARGEST_DROP),
    "drop": (0, LARGEST_DROP),
    "final_drop": (0, LARGEST_DROP),
    "min_seed_length": (1, 255),
    "max_seed_length": (1, 255),
    "insertion_open": (0, 10_000),
    "insertion_extend": (1, 400),
    "frameshift": (0, 10_000),
    "genetic_code": (1, 99),
    "strand": (0, 2),
    "matrix_strand": (0, 1),
    "masking": (0, 3),
    "overlap": (0, 1),
    "stage": (1, 3),
    "cull": (0, 1 << 31),
    "gapless_cull": (0, 1 << 31),
    "split_score": (1, 1 << 40),
}
"""Gapped extension keeps scores in 16 bits, relative to a recent point of the path."""
POSITIVE = ("letters_per_chance", "max_eg2", "temperature", "max_mismap")
GAPLESS_STAGE, REDUNDANT_STAGE = 1, 2
IGNORED, SHOWN, SCORED = "fastx", "keep", "sanger"
QUALITY_USES = {"0": IGNORED, "1": SCORED} | {each: each for each in (IGNORED, SHOWN, SCORED)}


@dataclass(frozen=True, kw_only=True)
class AlignOptions:
    max_hits: int | None = None
    """A seed grows until it has at most so many hits: 10 by default."""
    seed_length: int | None = None
    """Use seeds of this length, however many hits they have."""
    query_step: int = 1
    match: int | None = None
    mismatch: int | None = None
    matrix: MatrixSource | None = None
    """A built-in name, a file or a `TrainedScheme`. By default BLOSUM62, or +1/-1 for DNA."""
    gap_open: int | None = None
    """A gap of k costs `gap_open + k * gap_extend`: 7 and 1 for DNA, 11 and 2 for protein."""
    gap_extend: int | None = None
    gapless_score: int | None = None
    """What a gapless alignment must score to be extended with gaps."""
    min_score: int | None = None
    """By default, what chance reaches once in a million query letters."""
    gapless_drop: int | None = None
    drop: int | None = None
    """How far the score may fall in a gapped extension. By default `final_drop`."""
    final_drop: int | None = None
    """The same when a good alignment is extended again. By default `min_score - 1`."""
    mask_extensions: bool = True
    """Whether masked letters, besides starting no seed, cannot make an alignment significant."""
    min_seed_length: int | None = None
    max_seed_length: int | None = None
    """A seed stops growing here, however many hits it has."""
    strand: int | None = None
    """Of the queries: 0 for the reverse one, 1 for the forward one, and 2 for both."""
    insertion_open: int | None = None
    """If these two are given, `gap_open` and `gap_extend` are for deletions."""
    insertion_extend: int | None = None
    matrix_strand: int | None = None
    """Whose forward strand the matrix is for: 0 for the reference's, and 1 for the query's."""
    temperature: float | None = None
    """The score of one nat. By default, what the matrix implies."""
    qualities: str | int | None = None
    """Base qualities are ignored ("fastx" or 0), shown ("keep"), or scored ("sanger" or 1)."""
    frameshift: int | None = None
    """Translate DNA queries, with this cost of a frameshift. 0 allows none."""
    genetic_code: int | None = None
    """NCBI's number for it."""
    letters_per_chance: float | None = None
    """Report what chance reaches once in so many query letters."""
    max_eg2: float | None = None
    """Or what it reaches so often between a billion letters and a billion."""
    query_mask: str | None = None
    """none, lowercase or simple. By default the index's."""
    repeats: str | None = None
    """What is put in lower case, by the two digits of LAST's -R."""
    masking: int | None = None
    """Where lower case is masked in extension, as in lastal's -u. It beats `mask_extensions`."""
    overlap: int | None = None
    """With 1, an alignment must run to the end of a sequence both ways."""
    stage: int | None = None
    """1 gives gapless alignments, and 2 gapped ones that may share an end."""
    cull: int | None = None
    """Drop an alignment whose query range is in so many better ones; with 0, that overlaps one."""
    gapless_cull: int | None = None
    """The same before gapped extension, by score for each letter."""
    split: bool = False
    """Give each query letter one place at most."""
    one_to_one: bool = False
    """Then give each reference letter one at most."""
    max_mismap: float | None = None
    """Drop the parts that are likelier to be misplaced. This and the next imply `split`."""
    split_score: int | None = None
    """The least score of a part. By default `min_score`."""

    def __post_init__(self) -> None:
        check_ranges(self, RANGES)
        check_marking(self.repeats)
        check_mask_has_repeats(self.query_mask, self.repeats)
        for name, value in ((name, getattr(self, name)) for name in POSITIVE):
            is_sound = isinstance(value, numbers.Real) and 0 < float(value) < math.inf
            if value is not None and not is_sound:
                raise OptionError(f"{name.replace('_', ' ')} must be above 0, not {value!r}")
        if self.qualities is not None and str(self.qualities).lower() not in QUALITY_USES:
            raise OptionError(
                f"-Q must be one of {', '.join(QUALITY_USES)}, not {self.qualities!r}"
            )
        if self.query_mask not in (None, *MASKS):
            raise OptionError(
                f"the mask must be one of {', '.join(MASKS)}, not {self.query_mask!r}"
            )
        if self.seed_length and (self.max_hits or self.min_seed_length or self.max_seed_length):
            raise OptionError("give either the limits of a seed or its length, not both")
        if (self.min_seed_length or 1) > (self.max_seed_length or math.inf):
            raise OptionError("a seed's least length, -l, is above its greatest, -L")
        if self.frameshift is not None and (self.is_split or self.overlap):
            raise OptionError("translated alignments cannot be split, or be overlaps")
        if self.overlap and self.stage == GAPLESS_STAGE:
            raise OptionError("overlaps (-T1) need gapped extension")
        if not isinstance(self.matrix, str | os.PathLike | MatrixText | None):
            given = reprlib.repr(self.matrix)
            raise OptionError(f"the matrix must be a name, a path or a TrainedScheme, not {given}")
        if self.matrix is not None and (self.match or self.mismatch):
            raise OptionError("give either a matrix, or match and mismatch scores")

    @property
    def matrix_file(self) -> str | os.PathLike[str] | None:
        return None if isinstance(self.matrix, MatrixText) else self.matrix

    @property
    def rarity(self) -> tuple[int, int]:
        """A seed's least length and its most hits."""
        if self.seed_length:
            return self.seed_length, (1 << 32) - 1
        return self.min_seed_length or 1, self.max_hits or 10

    @property
    def quality_use(self) -> str | None:
        return QUALITY_USES.get(str(self.qualities).lower())

    @property
    def uses_qualities(self) -> bool:
        return self.quality_use == SCORED

    @property
    def is_split(self) -> bool:
        return bool(self.split or self.one_to_one or self.max_mismap or self.split_score)
