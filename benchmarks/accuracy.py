"""Scores the primary alignments of simulated reads against the truth in their dwgsim names.

Correct: the right contig and strand, and an unclipped start within 20 bases of the truth.
Confident: MAPQ 20 or more. A read of random letters is wrong wherever it is mapped.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

TOLERANCE, CONFIDENT = 20, 20
BANDS = (range(1, 10), range(10, 20), range(20, 30), range(30, 40))
LEADING_CLIP = re.compile(r"(\d+)[SH]")


def primary_records(path: Path) -> Iterator[list[str]]:
    """The first six fields, then the rest."""
    with open(path) as sam:
        for line in sam:
            if not line.startswith("@") and not int((fields := line.split("\t", 6))[1]) & 0x900:
                yield fields


@dataclass
class Accuracy:
    reads: int = 0
    right: Counter[int] = field(default_factory=Counter)  # By MAPQ.
    wrong: Counter[int] = field(default_factory=Counter)

    def at_least(self, quality: int) -> tuple[int, int]:
        right, wrong = (
            sum(count for mapq, count in counts.items() if mapq >= quality)
            for counts in (self.right, self.wrong)
        )
        return right, wrong

    def summary(self) -> tuple[str, str, int]:
        """Correct %, confident and correct %, and the number confident and wrong."""
        (right, _), (sure, wrong) = self.at_least(0), self.at_least(CONFIDENT)
        return f"{100 * right / self.reads:.3f}", f"{100 * sure / self.reads:.3f}", wrong

    def calibration(self, band: range) -> tuple[int, float]:
        """How many are wrong in a band of MAPQ, and how many their qualities allow."""
        allowed = sum((self.right[q] + self.wrong[q]) * 10 ** (-q / 10) for q in band)
        return sum(self.wrong[q] for q in band), allowed


def is_right(fields: list[str], has_strands: bool = True) -> bool:
    name, flag_text, contig, position, _, cigar, _ = fields
    flag, clip = int(flag_text), LEADING_CLIP.match(cigar)
    truth, mate = name.rsplit("_", 9), flag >> 7 & 1
    start = int(position) - (int(clip[1]) if clip else 0)
    return (
        truth[5 + mate] == "0"
        and contig == truth[0]
        and (not has_strands or flag >> 4 & 1 == int(truth[3 + mate]))
        and abs(start - int(truth[1 + mate])) <= TOLERANCE
    )


def score(path: Path) -> Accuracy:
    return _score(path, path.stat().st_mtime_ns)


@cache
def _score(path: Path, modified: int) -> Accuracy:
    accuracy = Accuracy()
    # URMAP flags no single read as reverse, so its strands cannot be judged.
    has_strands = any(int(fields[1]) & 16 for fields in primary_records(path))
    for fields in primary_records(path):
        flag = int(fields[1])
        accuracy.reads += fields[0].rsplit("_", 9)[5 + (flag >> 7 & 1)] == "0"
        if not flag & 4:
            counts = accuracy.right if is_right(fields, has_strands) else accuracy.wrong
            counts[int(fields[4])] += 1
    return accuracy


def mapped_percent(path: Path) -> float:
    flags = [int(fields[1]) for fields in primary_records(path)]
    return 100 * sum(not flag & 4 for flag in flags) / len(flags)


def _scores(path: Path) -> Iterator[int | None]:
    """Each read's score under bwa's scoring, with its cost for clipping."""
    for fields in primary_records(path):
        if int(fields[1]) & 4:
            yield None
            continue
        operations = [(int(size), kind) for size, kind in re.findall(r"(\d+)(\D)", fields[5])]
        gaps = [size for size, kind in operations if kind in "ID"]
        pairs = sum(size for size, kind in operations if kind == "M")
        clips = sum(kind == "S" for _, kind in operations)
        mismatches = int(re.findall(r"\tNM:i:(\d+)", fields[6])[0]) - sum(gaps)
        unknown = _aligned_letters(fields[6].split("\t")[3], operations).count("N")
        unknown += re.sub(r"\^\D+", "", re.findall(r"\tMD:Z:(\S+)", fields[6])[0]).count("N")
        unknown = min(unknown, mismatches)
        yield pairs - 5 * mismatches + 3 * unknown - 6 * len(gaps) - sum(gaps) - 5 * clips


def _aligned_letters(sequence: str, operations: list[tuple[int, str]]) -> str:
    letters, at = "", 0
    for size, kind in operations:
        letters += sequence[at : at + size] * (kind == "M")
        at += size * (kind != "D")
    return letters


def percent_no_worse(ours: Path, bwa: Path, least: int) -> float:
    """Of the reads that bwa maps with some AS, how many have an alignment of ours no worse."""
    given = (re.findall(r"\tAS:i:(\d+)", fields[6]) for fields in primary_records(bwa))
    rows = zip(_scores(ours), _scores(bwa), given, strict=True)
    pairs = [(a, b) for a, b, tag in rows if b is not None and int(tag[0]) >= least]
    return 100 * sum(a is not None and a >= b for a, b in pairs) / len(pairs)
