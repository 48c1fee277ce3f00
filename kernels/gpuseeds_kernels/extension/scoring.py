"""How DNA alignments are scored. Every cost is positive; a gap of k costs open + k * extend."""

from typing import NamedTuple


class Scoring(NamedTuple):
    match: int
    mismatch: int
    unknown: int  # For a pair in which either letter is unknown.
    deletion_open: int
    deletion_extend: int
    insertion_open: int
    insertion_extend: int
