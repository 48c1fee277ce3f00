"""Writes the example's files into a folder, by default this one. They are the same every time."""

import gzip
import random
import sys
from pathlib import Path

LENGTHS = {"chr1": 60_000, "chr2": 40_000}
PAIRS, READ, INSERT = 1000, 100, 350
DEEP_PAIRS, DEEP_REGION = 1500, 10_000
generator = random.Random(2011)


def letters(count: int) -> str:
    return "".join(generator.choices("ACGT", k=count))


def reverse_complement(sequence: str) -> str:
    return sequence[::-1].translate(str.maketrans("ACGT", "TGCA"))


def mutated(sequence: str, rate: float) -> str:
    """A tenth of the changes are gaps."""
    changes = [*"ACGT" * 9, "", "", "AC", "GT"]
    return "".join(generator.choice(changes) if generator.random() < rate else x for x in sequence)


def chromosome(length: int, repeat: str) -> str:
    """Random letters, with a copy of a repeat in every 5,000."""
    parts = (letters(4700) + mutated(repeat, 0.04) for _ in range(length // 5000))
    return "".join(parts)


def fasta(sequences: dict[str, str]) -> str:
    return "".join(
        f">{name}\n" + "".join(text[at : at + 80] + "\n" for at in range(0, len(text), 80))
        for name, text in sequences.items()
    )


def pair(genome: dict[str, str], number: int) -> list[str]:
    name, size = generator.choice(list(genome)), round(generator.gauss(INSERT, 30))
    start = generator.randrange(len(genome[name]) - size)
    fragment = mutated(genome[name][start : start + size], 0.01)
    ends = generator.sample([fragment[:READ], reverse_complement(fragment)[:READ]], 2)
    return [f"@pair{number}:{name}:{start + 1}\n{end}\n+\n{'I' * READ}\n" for end in ends]


def sample(region: str) -> list[list[str]]:
    """Deep pairs from two haplotypes with a few variants. Some fragments are read twice."""
    haplotypes = [list(region), list(region)]
    for number, at in enumerate(range(1000, len(region), 1000)):
        other = "ACGT"["TACG".index(region[at])]
        for haplotype in haplotypes[: 1 + number % 2]:
            haplotype[at] = {4: "", 7: region[at] + "GT"}.get(number, other)
    pairs: list[list[str]] = []
    while len(pairs) < DEEP_PAIRS:
        start, size = (
            generator.randrange(len(region) - 2 * READ),
            round(generator.gauss(INSERT, 30)),
        )
        fragment = "".join(generator.choice(haplotypes)[start : start + size])
        ends = generator.sample([fragment[:READ], reverse_complement(fragment)[:READ]], 2)
        for _ in range(1 + (generator.random() < 0.1)):
            reads = (mutated(end, 0.002) for end in ends)
            pairs.append([f"@deep{len(pairs)}\n{x}\n+\n{'I' * len(x)}\n" for x in reads])
    return pairs


def write_pairs(folder: Path, stem: str, pairs: list[list[str]]) -> None:
    for number, records in enumerate(zip(*pairs, strict=True), 1):
        packed = gzip.compress("".join(records).encode(), mtime=0)
        (folder / f"{stem}{number}.fq.gz").write_bytes(packed)


def main(folder: Path) -> None:
    repeat = letters(300)
    genome = {name: chromosome(length, repeat) for name, length in LENGTHS.items()}
    (folder / "ref.fa").write_text(fasta(genome))
    first, second = genome.values()
    inverted = first[:20_000] + reverse_complement(first[20_000:30_000]) + first[30_000:45_000]
    contigs = {"contig1": mutated(inverted, 0.2), "contig2": mutated(second[5000:], 0.2)}
    (folder / "contigs.fa").write_text(fasta(contigs))
    write_pairs(folder, "r", [pair(genome, number) for number in range(1, PAIRS + 1)])
    write_pairs(folder, "deep", sample(first[:DEEP_REGION]))
    (folder / "samples.csv").write_text("sample,fastq_1,fastq_2\nexample,r1.fq.gz,r2.fq.gz\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
