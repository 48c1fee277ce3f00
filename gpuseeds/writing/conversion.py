"""Turns BAM records into lines of SAM, and back. Any thread may do either."""

import re

import numpy as np

from gpuseeds.arrays import Buffer, Bytes, Integers
from gpuseeds.devices.host import call
from gpuseeds.errors import OutputError
from gpuseeds.formats.letters import BAM_CODES, BAM_LETTERS, byte_table
from gpuseeds.formats.names import strings_of, table_of
from gpuseeds_kernels.writing.bam_records import (
    COLUMNS,
    LONGEST_OPERATION,
    Codes,
    Line,
    encode_lines,
)
from gpuseeds_kernels.writing.sam_text import Spellings, spell_records, survey_records

OPERATIONS = b"MIDNSHP=X"
"""By their codes."""
TEXT_BYTES = 5
"""The most that a byte of a record takes as text, as in `,-128`."""
RECORD_BYTES = 4
"""The most that a byte of text takes in a record: `1M` takes four, and a long CIGAR is copied."""
SPARE_BYTES = 64
REAL = re.compile(rb"[-+]?([\d.]+([eE][-+]?\d+)?|inf|nan)")


def fill_in_reals(out: Bytes, text: Bytes, reals: Integers) -> None:
    """Compiled code has no floats. It lists where each is in the text, and where its bytes go."""
    matches = (REAL.match(text.data, begin) for begin in reals[::2].tolist())
    with np.errstate(over="ignore"):
        values = np.array([float(match[0]) for match in matches if match]).astype("<f4")
    out[reals[1::2, np.newaxis] + np.arange(4)] = values.view(np.uint8).reshape(-1, 4)


class Speller:
    def __init__(self, names: list[bytes], is_exact: bool = False) -> None:
        """Floats get samtools' six digits, or as many as it takes to read them back exactly."""
        self._is_exact = is_exact
        self._names, self._longest_name = strings_of(names), max(map(len, names))

    def lines_of(self, records: Bytes) -> tuple[Bytes, Integers]:
        """And where each ends."""
        reals, real_count = np.empty(len(records) // 4, np.int64), np.zeros(1, np.int64)
        ends = np.empty(call(survey_records, records, reals, real_count), np.int64)
        reals = np.unique(reals[: real_count[0]])
        values = reals.astype(np.int32).view(np.float32)
        texts = [str(each).encode() if self._is_exact else b"%g" % each for each in values]
        letters, operations = (np.frombuffer(each, np.uint8) for each in (BAM_LETTERS, OPERATIONS))
        spellings = Spellings(self._names, letters, operations, reals, strings_of(texts))
        room = TEXT_BYTES * len(records) + 2 * self._longest_name * len(ends) + SPARE_BYTES
        out = np.empty(room, np.uint8)
        return out[: call(spell_records, records, spellings, out, ends)], ends


class Encoder:
    def __init__(self, names: list[bytes]) -> None:
        operations = byte_table(OPERATIONS, bytes(range(len(OPERATIONS))))
        self._codes = Codes(table_of(names), BAM_CODES, operations)

    def records_of(self, lines: Buffer) -> Bytes:
        text, reals = np.frombuffer(lines, np.uint8), np.empty(len(lines), np.int64)
        line = Line(text, np.empty(COLUMNS + 1, np.int64), reals, np.zeros(1, np.int64))
        out = np.empty(RECORD_BYTES * len(lines) + SPARE_BYTES, np.uint8)
        if (size := call(encode_lines, line, self._codes, out)) < 0:
            raise OutputError(
                f"an alignment has a part or a clip of over {LONGEST_OPERATION:,} bases, which "
                "BAM cannot hold; write PAF or MAF"
            )
        fill_in_reals(out, text, reals[: line.real_count[0]])
        return out[:size]
