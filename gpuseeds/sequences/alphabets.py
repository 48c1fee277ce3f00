"""The letters that a text can be made of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpuseeds.formats.letters import SPELLING, byte_table
from gpuseeds_kernels.sequences.text import FIRST_UNKNOWN


@dataclass(frozen=True)
class Alphabet:
    name: str
    letters: str  # In the order of their codes.
    letter_bits: int  # In a packed text.
    digit_bits: int  # In a key.
    others: str  # Unknown letters with codes of their own. The first stands for all the rest.

    def __reduce__(self) -> str:
        """Each exists once, also after pickling and copying."""
        return self.name.upper()

    @cached_property
    def spelling(self) -> NDArray[np.uint8]:
        """By byte: its standard spelling, or zero if a sequence may not hold it."""
        if self.name == "dna":
            return SPELLING
        latin = bytes(range(ord("A"), ord("Z") + 1)) + b"*"
        return byte_table(latin + b".-", latin + b"XX")

    @cached_property
    def by_code(self) -> dict[int, str]:
        return dict(enumerate(self.letters)) | dict(enumerate(self.others, FIRST_UNKNOWN))

    @cached_property
    def codes(self) -> NDArray[np.uint8]:
        """By byte."""
        letters = "".join(self.by_code.values()).encode()
        return byte_table(letters, bytes(self.by_code), FIRST_UNKNOWN)[self.spelling]


DNA = Alphabet("dna", "ACGT", 2, 2, "N")
PROTEIN = Alphabet("protein", "ACDEFGHIKLMNPQRSTVWY", 8, 5, "XBZJUO*")
ALPHABETS = {alphabet.name: alphabet for alphabet in (DNA, PROTEIN)}
