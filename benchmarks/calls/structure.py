"""Structural variants by delly, from 30x around heterozygous events in chrX."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pysam

from benchmarks.calls import samples
from benchmarks.calls.samples import DEPTH, LENGTH
from benchmarks.timing import print_table
from benchmarks.workloads import Data
from gpuseeds.exercises.sequences import Dice, reverse_complement

EVENTS, ROOM, FLANK, SIZES = 60, 10_000, 1000, range(300, 1500)
NEAR = 100
"""A true call has both its ends so near an event's."""
ALU_START, ALU_LENGTH = "GGCCGGGCGCGGTGGCTCACGCCTGTAATCCCAGCA", 281
YOUNGEST, TARGET_SITE, TAIL = 25, 14, "A" * 25
DELETIONS, DELETED, UNUSABLE_PAIRS, LEAST_DISCORDANT = 25, 400, 10_000, 3


class Event(NamedTuple):
    kind: str  # As in VCF.
    begin: int
    end: int
    letters: str  # The sample's, in place of that range.


Events = Callable[[str, Dice], Iterator[Event]]


def _places(chromosome: str, count: int, dice: Dice) -> list[int]:
    """Away from gaps, and from each other."""
    starts = dice.sample(range(0, len(chromosome) - ROOM, ROOM), 2 * count)
    return [at + FLANK for at in starts if "N" not in chromosome[at : at + ROOM]][:count]


def _rearrangements(chromosome: str, dice: Dice) -> Iterator[Event]:
    for number, begin in enumerate(_places(chromosome, EVENTS, dice)):
        old = chromosome[begin : begin + dice.choice(SIZES)]
        kind, new = [("DEL", ""), ("DUP", 2 * old), ("INV", reverse_complement(old))][number % 3]
        yield Event(kind, begin, begin + len(old), new)


def _young_alu(chromosome: str) -> str:
    """The consensus of the copies that have kept the most CpGs."""
    starts = (each.start() for each in re.finditer(ALU_START, chromosome))
    copies = sorted(
        (chromosome[at : at + ALU_LENGTH] for at in starts), key=lambda x: -x.count("CG")
    )
    return "".join(
        Counter(each).most_common(1)[0][0] for each in zip(*copies[:YOUNGEST], strict=True)
    )


def _new_alus(chromosome: str, dice: Dice) -> Iterator[Event]:
    consensus = _young_alu(chromosome)
    for at in _places(chromosome, EVENTS, dice):
        alu = samples.with_errors(consensus, dice, 0.005) + TAIL
        alu = dice.choice([alu, reverse_complement(alu)])
        yield Event("INS", at, at, alu + chromosome[at - TARGET_SITE : at])


def _deletions(chromosome: str, dice: Dice) -> Iterator[Event]:
    return (Event("DEL", at, at + DELETED, "") for at in _places(chromosome, DELETIONS, dice))


def _pairs_around(chromosome: str, events: Sequence[Event]) -> list[list[str]]:
    dice, pairs = Dice(1), list[list[str]]()
    for _, begin, end, letters in events:
        before, after = chromosome[begin - FLANK : begin], chromosome[end : end + FLANK]
        for middle in (chromosome[begin:end], letters):
            pairs += samples.pairs_from(before + middle + after, DEPTH / 2, dice)
    dice.shuffle(pairs)
    return pairs


def _mapped(data: Data, make: Events, mapper: str, unusable: int = 0) -> tuple[list[Event], Path]:
    chromosome, name = samples.letters_of(data["chrX.fa"]), make.__name__.strip("_")
    events = list(make(chromosome, Dice(name)))

    def pairs() -> list[list[str]]:
        return [["N" * LENGTH] * 2] * unusable + _pairs_around(chromosome, events)

    reads = samples.read_set(data, name, "chrX.fa", pairs, 2)
    return events, samples.sorted_bam(data, name, reads, mapper)


def _event_of(row: list[str], events: Sequence[Event]) -> Event | None:
    fields = dict(each.split("=") for each in row[7].split(";") if "=" in each)
    for event in events:
        distance = max(abs(int(row[1]) - event.begin), abs(int(fields["END"]) - event.end))
        if fields["SVTYPE"] == event.kind and distance <= NEAR:
            return event
    return None


def _delly_row(data: Data, make: Events, mapper: str) -> list[object]:
    events, bam = _mapped(data, make, mapper)
    vcf = samples.made(
        bam.with_suffix(".vcf"), mapper, lambda: f"delly call -g chrX.fa {bam}", data
    )
    calls = [(row[6] == "PASS", _event_of(row, events)) for row in samples.rows_of(vcf.read_text())]
    found = {event for passes, event in calls if passes and event}
    false = [passes for passes, event in calls if not event]
    return [mapper, len(found), sum(false), len(false)]


def _bad_start_row(data: Data, mapper: str) -> list[object]:
    events, bam = _mapped(data, _deletions, mapper, UNUSABLE_PAIRS)
    with pysam.AlignmentFile(str(bam)) as records:
        starts = [
            each.reference_start
            for each in records
            if not each.flag & 0x90E and DELETED < each.template_length < 2 * FLANK
        ]
    counts = (
        bisect_left(starts, each.begin) - bisect_left(starts, each.begin - FLANK) for each in events
    )
    return [mapper, sum(count >= LEAST_DISCORDANT for count in counts)]


def compare(data: Data, mappers: Sequence[str]) -> None:
    trials = {"Rearrangements": _rearrangements, "New Alu copies": _new_alus}
    rows = (
        [title, *_delly_row(data, make, mapper)]
        for title, make in trials.items()
        for mapper in mappers
    )
    header = ["Mapper", "Found with PASS", "False PASS calls", "All false calls"]
    print_table([f"{EVENTS} events", *header], rows)
    header = ["Mapper", f"Deletions with discordant pairs, of {DELETIONS}, after a bad start"]
    print_table(header, (_bad_start_row(data, mapper) for mapper in mappers))
