"""What becomes of the tags that reads bring with them."""

import numpy as np

from gpuseeds.arrays import Bytes
from gpuseeds_kernels.formats.base_tags import COMPLEMENTED, DROPPED, OF_WHOLE_READ, TURNED

FATES = {
    # SAM's qualities, GATK's for indels, fgbio's of a consensus, and Ultima's of flows.
    TURNED: b"OQU2" + b"BDBI" + b"cdceadaebdbeaqbq" + b"tpt0",
    COMPLEMENTED: b"E2SQ" + b"acbc",
    OF_WHOLE_READ: b"MMMLMN",
}
DUPLICATE_TAGS = b"DTDIDS" + b"dtdodc"
"""Picard's and samtools'."""


def tag_fates(dropped: bytes) -> Bytes:
    """A table by name. Names are given end to end."""
    table = np.zeros(1 << 16, np.uint8)
    for fate, names in (FATES | {DROPPED: dropped}).items():
        table[np.frombuffer(names, "<u2")] = fate
    return table
