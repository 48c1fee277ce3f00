"""Structural variants by Sniffles, from simulated long reads of a part of chrX."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.calls import samples
from benchmarks.long_reads import noisy
from benchmarks.timing import GPUSEEDS, measure, print_table
from benchmarks.workloads import Data, need, write_fasta
from gpuseeds.exercises.sequences import Dice, reverse_complement

REGION, SPACING, DEPTH, MEAN_LENGTH = range(30_000_000, 33_000_000), 30_000, 15, 12_000
SIZES = 60, 100, 200, 300, 600, 1000, 2000, 4000
KINDS = {
    "Deletions": ("DEL",),
    "Insertions": ("INS",),
    "Copied insertions": ("INS",),
    "Inversions": ("INV",),
    "Repeat expansions": ("INS", "DUP"),
}
"""With the types of call that are right for each."""
SHORTEST_INVERSION = 500
REPEAT = re.compile(r"([ACGT]{2,6}?)\1{4,}")
NEAR, SIZE_SHARE = 300, 0.3
"""A true call starts so near an event, and its size is off by at most so much."""


class Event(NamedTuple):
    kind: str
    begin: int
    end: int
    letters: str  # The sample's, in place of that range.

    def explains(self, call: list[str]) -> bool:
        fields = dict(each.split("=") for each in call[7].split(";") if "=" in each)
        size = max(self.end - self.begin, len(self.letters))
        is_as_long = abs(abs(int(fields.get("SVLEN", 0))) - size) <= SIZE_SHARE * size
        is_near = abs(int(call[1]) - self.begin) <= NEAR
        return fields["SVTYPE"] in KINDS[self.kind] and is_near and is_as_long


def _event(kind: str, region: str, at: int, dice: Dice) -> Event:
    size = dice.choice(SIZES)
    if kind == "Deletions":
        return Event(kind, at, at + size, "")
    if kind == "Insertions":
        return Event(kind, at, at, dice.letters(size))
    if kind == "Copied insertions":
        source = dice.randrange(len(region) - size)
        copy = region[source : source + size]
        return Event(kind, at, at, dice.choice([copy, reverse_complement(copy)]))
    if kind == "Inversions":
        end = at + max(size, SHORTEST_INVERSION)
        return Event(kind, at, end, reverse_complement(region[at:end]))
    repeat = REPEAT.search(region, at)
    assert repeat
    return Event(kind, repeat.start(), repeat.start(), (repeat[1] * size)[: min(size, 1000)])


def _reads(region: str, events: Sequence[Event]) -> Iterator[tuple[str, bytes]]:
    """Every event is homozygous."""
    ends = [0, *(each.end for each in events)]
    parts = (
        region[end : each.begin] + each.letters for end, each in zip(ends, events, strict=False)
    )
    sample, random = ("".join(parts) + region[ends[-1] :]).encode(), np.random.default_rng(5)
    for number in range(DEPTH * len(sample) // MEAN_LENGTH):
        length = int(random.gamma(4, MEAN_LENGTH / 4))
        start = int(random.integers(len(sample) - length))
        yield f"r{number}", noisy(sample[start : start + length], number % 2 == 1, random)


def _row(tool: str, vcf: Path, events: Sequence[Event]) -> list[object]:
    calls = [row for row in samples.rows_of(vcf.read_text()) if row[6] == "PASS"]
    found = Counter(each.kind for each in events if any(map(each.explains, calls)))
    false = sum(not any(each.explains(call) for each in events) for call in calls)
    return [tool, *(found[kind] for kind in KINDS), found.total(), false]


def compare(data: Data, threads: int) -> None:
    region, dice = samples.letters_of(data["chrX.fa"])[REGION.start : REGION.stop], Dice(1)
    region = region.replace("N", "")
    places = zip(itertools.cycle(KINDS), range(SPACING, len(region) - SPACING, SPACING))
    events = [_event(kind, region, at, dice) for kind, at in places]
    write_fasta(data.folder / "sv.ref.fa", [("chrX", region.encode())])
    write_fasta(data.folder / "sv.fa", _reads(region, events))
    ours = f"-t {threads} --seed RY4 sv.ref.fa sv.fa"
    commands = {
        "gpuseeds": f"{GPUSEEDS} train {ours} -o sv.train && "
        f"{GPUSEEDS} align {ours} -p sv.train --split --sort -o sv.gpuseeds.bam",
        "minimap2": f"minimap2 -t {threads} -a -x map-ont sv.ref.fa sv.fa | "
        "samtools sort --write-index -o sv.minimap2.bam",
    }

    def row(tool: str) -> list[object]:
        calling = f"--threads {threads} --allow-overwrite --input sv.{tool}.bam --vcf sv.{tool}.vcf"
        measure(f"{commands[tool]} && {need('sniffles')} {calling}", data.folder)
        return _row(tool, data.folder / f"sv.{tool}.vcf", events)

    planted = Counter(each.kind for each in events)
    header = [f"{kind}, of {planted[kind]}" for kind in KINDS]
    print_table(["Aligner", *header, f"All, of {len(events)}", "False calls"], map(row, commands))
