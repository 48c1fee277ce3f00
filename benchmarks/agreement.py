"""Compares two mappers' records for reads whose truth is unknown."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.accuracy import CONFIDENT, TOLERANCE

UNMAPPED, PROPER, SECONDARY, SUPPLEMENTARY = 0x4, 0x2, 0x100, 0x800
LEAST_PART, SURE, TRUSTED = 40, 60, 40
"""A clipped record of so many bases that the peer is sure of should pass GATK's filter on MQ."""


class Part(NamedTuple):
    """A primary or supplementary record."""

    flag: int
    contig: str
    position: int
    start: int  # Where the read would start if it were not clipped.
    quality: int
    aligned: int
    is_clipped: bool

    def is_at(self, other: "Part") -> bool:
        is_same_strand = not (self.flag ^ other.flag) & 0x10
        is_near = self.contig == other.contig and abs(self.start - other.start) <= TOLERANCE
        return is_same_strand and is_near and not (self.flag | other.flag) & UNMAPPED


Reads = dict[tuple[str, int], list[Part]]


def read_parts(path: Path) -> Reads:
    """By name and mate, the primary record first."""
    reads: Reads = defaultdict(list)
    with open(path, errors="replace") as sam:
        for line in (line for line in sam if not line.startswith("@")):
            name, flag_text, contig, position, quality, cigar, _ = line.split("\t", 6)
            if (flag := int(flag_text)) & SECONDARY:
                continue
            operations = [(int(size), kind) for size, kind in re.findall(r"(\d+)(\D)", cigar)]
            before = sum(size for size, kind in operations[:1] if kind in "SH")
            aligned = sum(size for size, kind in operations if kind in "MI=X")
            is_clipped = any(kind in "SH" for _, kind in operations)
            part = Part(
                flag,
                contig,
                int(position),
                int(position) - before,
                int(quality),
                aligned,
                is_clipped,
            )
            parts = reads[name.removesuffix("/1").removesuffix("/2"), flag & 0xC0]
            parts.insert(len(parts) if flag & SUPPLEMENTARY else 0, part)
    return reads


def _percent(verdicts: Iterator[bool]) -> str:
    counted = list(verdicts)
    return f"{100 * sum(counted) / len(counted):.2f}" if counted else ""


def summary(reads: Reads) -> list[object]:
    """Mapped %, proper %, and the number that are confident."""
    primaries = [parts[0] for parts in reads.values()]
    return [
        _percent(not each.flag & UNMAPPED for each in primaries),
        _percent(bool(each.flag & PROPER) for each in primaries),
        sum(each.quality >= CONFIDENT and not each.flag & UNMAPPED for each in primaries),
    ]


def percent_same_place(ours: Reads, theirs: Reads) -> str:
    """Of the peer's confident reads."""
    confident = ((key, parts[0]) for key, parts in theirs.items() if parts[0].quality >= CONFIDENT)
    return _percent(any(map(part.is_at, ours.get(key, []))) for key, part in confident)


def percent_of_clipped_trusted(ours: Reads, theirs: Reads) -> str:
    return _percent(
        any(each.is_at(part) and each.quality >= TRUSTED for each in ours.get(key, []))
        for key, parts in theirs.items()
        for part in parts
        if part.is_clipped and part.aligned >= LEAST_PART and part.quality >= SURE
    )
