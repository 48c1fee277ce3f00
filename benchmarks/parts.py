"""Chimeric reads, and pairs that read through into the adapter, simulated from chrX."""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from benchmarks import agreement
from benchmarks.agreement import TRUSTED, UNMAPPED, Part
from benchmarks.mapping import output_of, present, run_side_by_side
from benchmarks.timing import print_table
from benchmarks.workloads import Data, ReadSet, read_fasta
from gpuseeds.exercises.sequences import Dice, reverse_complement

TEMPLATES, LENGTH, SHORTEST_PART = 50_000, 150, 30
REDRAWN, GAP_RATE = 0.008, 0.0002
ADAPTERS = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT"
"""Illumina's TruSeq, for each mate."""


class Origin(NamedTuple):
    begin: int
    end: int

    def holds(self, part: Part) -> bool:
        middle = part.position + part.aligned // 2
        return self.begin - agreement.TOLERANCE <= middle < self.end + agreement.TOLERANCE


def piece_of(chromosome: str, size: int, dice: random.Random) -> tuple[str, str]:
    """Its origin as text, and its letters on either strand."""
    while "N" in (
        letters := chromosome[(at := dice.randrange(len(chromosome) - size)) : at + size]
    ):
        pass
    return f"{at}-{at + size}", dice.choice([letters, reverse_complement(letters)])


def _chimeras(chromosome: str, dice: Dice) -> Iterator[tuple[str, list[str]]]:
    for _ in range(TEMPLATES):
        cut = dice.randint(SHORTEST_PART, LENGTH - SHORTEST_PART)
        origins, letters = zip(
            *(piece_of(chromosome, n, dice) for n in (cut, LENGTH - cut)), strict=True
        )
        yield "_".join(origins), ["".join(letters)]


def _read_through(chromosome: str, dice: Dice) -> Iterator[tuple[str, list[str]]]:
    for _ in range(TEMPLATES):
        origin, letters = piece_of(chromosome, dice.randint(SHORTEST_PART, LENGTH - 10), dice)
        mates = zip((letters, reverse_complement(letters)), ADAPTERS, strict=True)
        yield origin, [(mate + adapter + dice.letters(LENGTH))[:LENGTH] for mate, adapter in mates]


KINDS = {"chimeras": (_chimeras, 1), "read-through": (_read_through, 2)}


def simulate(
    data: Data,
    kind: str,
    templates: Callable[[str, Dice], Iterator[tuple[str, list[str]]]],
    mates: int,
) -> ReadSet:
    paths = [data.folder / f"{kind}_{mate + 1}.fq" for mate in range(mates)]
    if not paths[-1].exists():
        dice, chromosome = Dice(22), read_fasta(data["chrX.fa"])["X"].decode().upper()
        texts: list[list[str]] = [[] for _ in paths]
        for number, (origins, reads) in enumerate(templates(chromosome, dice)):
            for text, read in zip(texts, reads, strict=True):
                letters = dice.mutated(read, REDRAWN, GAP_RATE)
                text.append(f"@{number}_{origins}\n{letters}\n+\n{'?' * len(letters)}\n")
        for path, text in zip(paths, texts, strict=True):
            path.write_text("".join(text))
    return ReadSet("chrX.fa", tuple(path.name for path in paths))


def count_trusted(reads: agreement.Reads) -> tuple[int, int]:
    """The right and the wrong parts among those at a MAPQ that variant callers trust."""
    verdicts = [
        any(Origin(*map(int, each.split("-"))).holds(part) for each in name.split("_")[1:])
        for (name, _), parts in reads.items()
        for part in parts
        if part.quality >= TRUSTED and not part.flag & UNMAPPED
    ]
    return sum(verdicts), len(verdicts) - sum(verdicts)


def compare(data: Data, peers: Sequence[str]) -> None:
    def rows() -> Iterator[list[object]]:
        for kind in KINDS:
            for name, cost in run_side_by_side(
                data, kind, simulate(data, kind, *KINDS[kind]), present(peers), 1
            ).items():
                reads = agreement.read_parts(output_of(data, kind, name))
                yield [kind, name, f"{cost.seconds:.1f}", *count_trusted(reads)]

    print_table(["Reads", "Mapper", "Seconds", "Right parts at MAPQ 40+", "Wrong ones"], rows())
