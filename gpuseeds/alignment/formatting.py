"""Local alignments as text."""

import math
import os
from collections.abc import Iterator, Sequence

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.arrays import (
    Bytes,
    Floats,
    Integers,
    Records,
    part_of,
    zero_records,
)
from gpuseeds.devices.host import call
from gpuseeds.errors import OptionError
from gpuseeds.formats.inputs import PathLike
from gpuseeds_kernels.alignment import pairwise
from gpuseeds_kernels.alignment.pairwise import Page, Rating, Scientific, format_alignments
from gpuseeds_kernels.sequences.spelling import Targets

STYLES = {
    "maf": pairwise.MAF,
    "tab": pairwise.TABLE,
    "blast": pairwise.BLAST,
    "paf": pairwise.PAF,
    "sam": pairwise.SAM,
}
SYNONYMS = {"blasttab": "blast", "m8": "blast", "bam": "sam", "cram": "sam"}
PAGE_BYTES = 4 << 20
LINE_BYTES, BLOCK_BYTES = 256, 40
"""No less than an alignment's numbers, and those of each further block, can take."""
SMALLEST_POWER = -307


def choose_format(given: str | None, output: PathLike, known: Sequence[str] = (*STYLES,)) -> str:
    """The one that is named, or that the output's extension suggests, or else the first known."""
    extension = os.fspath(output).lower().removesuffix(".gz").rpartition(".")[2]
    name = extension if given is None else given.lower()
    chosen = SYNONYMS.get(name, name)
    if given is not None and chosen not in known:
        raise OptionError(f"the format must be one of {', '.join(known)}, not {given!r}")
    chosen = chosen if chosen in known else known[0]
    if extension in ("bam", "cram") and chosen != "sam":
        raise OptionError(f"a .{extension} file cannot hold {chosen}")
    return chosen


def _set_scientific(numbers: Records[Scientific], logs: Floats) -> None:
    powers = np.floor(logs / math.log(10) - math.log10(0.995))
    tenths = np.rint(np.exp(logs - (powers - 1) * math.log(10))).clip(10, 99)
    numbers["tenths"] = np.where(powers < SMALLEST_POWER, 0, tenths)
    numbers["power"] = powers.clip(SMALLEST_POWER)


def ratings_of(log_evalues: Floats, log_per_area: Floats, ranks: Integers) -> Records[Rating]:
    ratings = zero_records(len(ranks), Rating)
    ratings["rank"], ratings["is_known"] = ranks, ~np.isnan(log_evalues)
    if not ratings["is_known"].all():
        return ratings
    _set_scientific(part_of(ratings, "evalue", Scientific), log_evalues)
    _set_scientific(part_of(ratings, "per_square_giga", Scientific), log_per_area + math.log(1e18))
    ratings["bit_tenths"] = np.rint(-10 * log_per_area / math.log(2))
    return ratings


def pages(sizes: Integers) -> Iterator[tuple[int, int, int]]:
    """Consecutive ranges of records that take up to so many bytes each, and each range's bytes."""
    ends, begin = np.cumsum(np.append(0, sizes)), 0
    while begin < len(sizes):
        end = max(int(np.searchsorted(ends, ends[begin] + PAGE_BYTES, "right")) - 1, begin + 1)
        yield begin, end, int(ends[end] - ends[begin])
        begin = end


def format_pairwise(
    kind: str, sequences: tuple[Targets, Targets, int], found: Alignments, ratings: Records[Rating]
) -> Iterator[Bytes]:
    """`sequences` is the reference, the queries, and the number of their strands."""
    first, last = found.first_blocks, found.last_blocks
    sizes = LINE_BYTES + 2 * (sequences[0].longest_name + sequences[1].longest_name)
    sizes += BLOCK_BYTES * np.diff(found.starts)
    if kind in ("maf", "sam"):
        spans = [last[each] + last["length"] - first[each] for each in ("reference", "query")]
        sizes += 2 * (spans[0] + spans[1] - found.summaries["pairs"])
    for begin, end, room in pages(sizes):
        out = np.empty(room, np.uint8)
        page = Page(*sequences, found.lists, found.summaries, ratings, out)
        yield out[: call(format_alignments, page, STYLES[kind], begin, end)]
