"""Tables, by byte, of the letters that sequence files may hold."""

import numpy as np
from numpy.typing import NDArray

NUCLEOTIDES = b"ACGTRYSWKMBDHVN"
BAM_LETTERS = b"=ACMGRSVTWYHKDBN"
"""By their codes."""


def byte_table(keys: bytes, values: bytes, default: int = 0) -> NDArray[np.uint8]:
    """Gives both cases of each key its value."""
    table = np.full(256, default, np.uint8)
    table[list(keys.lower())] = table[list(keys)] = list(values)
    return table


BAM_CODES = byte_table(BAM_LETTERS[1:], bytes(range(1, 16)))

SPELLING = byte_table(NUCLEOTIDES + b"U.X-", NUCLEOTIDES + b"TNNN")
"""The standard spelling of a nucleotide, or zero for what is none."""

COMPLEMENT = byte_table(NUCLEOTIDES, b"TGCAYRSWMKVHDBN")

CASED_COMPLEMENT = COMPLEMENT[SPELLING]
CASED_COMPLEMENT[ord("a") :] |= 0x20
