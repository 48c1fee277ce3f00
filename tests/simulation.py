"""Seeded random sequences, and reads with a known origin."""

import random

import gpuseeds
from tests.tools import fasta, fastq

COMPLEMENTS = str.maketrans("ACGTRYKMBVDHacgt", "TGCAYRMKVBHDtgca")
AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"


def reverse_complement(sequence):
    return sequence[::-1].translate(COMPLEMENTS)


def changed(letters, offsets):
    return "".join("ACGT"["CGTA".index(x)] if i in offsets else x for i, x in enumerate(letters))


class Random(random.Random):
    def letters(self, count, alphabet="ACGT"):
        return "".join(self.choices(alphabet, k=count))

    def mutated(self, sequence, rate, gap_rate=0.0, alphabet="ACGT"):
        letters, skipped = [], 0
        for letter in sequence:
            if self.random() < gap_rate:
                size = self.randint(1, 4)
                letters.append(
                    self.letters(size, alphabet) if (is_insertion := self.random() < 0.5) else ""
                )
                skipped += 0 if is_insertion else size
            if skipped:
                skipped -= 1
            elif self.random() < rate:
                letters.append(self.choice(alphabet.replace(letter, "")))
            else:
                letters.append(letter)
        return "".join(letters)


def genome(generator):
    """Families of old, young and identical repeats, tandem ones, Ns and an IUPAC code."""
    old, young, exact = (generator.letters(size) for size in (300, 1500, 900))
    first = "".join(
        generator.letters(1500) + generator.mutated(old, 0.08, 0.005) for _ in range(60)
    )
    second = "".join(generator.letters(1200) + generator.mutated(young, 0.01) for _ in range(24))
    odd = [exact, "N" * 50, "CA" * 60, "A" * 80, generator.letters(23) * 12, "R", "N", exact]
    third = "".join(generator.letters(2500) + part for part in odd) + generator.letters(2500)
    return {"one": first, "two": second, "three": third, "tiny": generator.letters(300)}


def pair(generator, sequences, number, rate, length=100):
    """Named contig:first's start:second's start:is the first reversed:number."""
    contig = generator.choices(list(sequences), list(map(len, sequences.values())))[0]
    size = min(round(generator.gauss(3 * length, 0.3 * length)), len(sequences[contig]))
    begin = generator.randint(0, len(sequences[contig]) - size)
    starts, is_reversed = [begin, begin + size - length], generator.random() < 0.5
    ends = [generator.mutated(sequences[contig][at : at + length], rate, rate / 8) for at in starts]
    ends[1] = reverse_complement(ends[1])
    if is_reversed:
        starts, ends = starts[::-1], ends[::-1]
    return f"{contig}:{starts[0]}:{starts[1]}:{is_reversed:d}:{number}", *ends


def is_at_origin(record):
    contig, *starts, is_reversed, _ = record.query_name.split(":")
    if record.is_unmapped or record.reference_name != contig:
        return False
    start = record.reference_start - record.query_alignment_start
    is_reverse = (is_reversed == "1") != record.is_read2
    return abs(start - int(starts[record.is_read2])) <= 20 and record.is_reverse == is_reverse


class World:
    def __init__(self, folder):
        self.folder, self.sequences = folder, genome(Random(1))
        self.fasta = folder / "genome.fa"
        self.fasta.write_text(fasta(self.sequences))
        self.index = gpuseeds.build_index(self.fasta, folder / "genome.fa.reads.gsi")
        self.pairs = self.simulate(1500)
        self.files = self.write_pairs("reads", self.pairs)
        self.sam = folder / "reads.sam"
        gpuseeds.map_files(self.index, *self.files, output=self.sam)

    def simulate(self, count, seed=2, rates=(0.005, 0.005, 0.03, 0.08), length=100):
        generator = Random(seed)
        return [
            pair(generator, self.sequences, i, rates[i % len(rates)], length) for i in range(count)
        ]

    def write_pairs(self, stem, pairs):
        paths = [self.folder / f"{stem}_{mate}.fq" for mate in (1, 2)]
        for mate, path in enumerate(paths, 1):
            path.write_text(fastq((each[0], each[mate]) for each in pairs))
        return paths

    def unique(self, copy, length=100):
        """Up to 1,000 letters from between the first contig's repeats, and where they start."""
        start = 1800 * copy + 200
        return self.sequences["one"][start : start + length], start
