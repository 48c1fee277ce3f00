"""The recipes of LAST's cookbook, in our form and in LAST's, on made-up sequences of each kind."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from Bio.Data.CodonTable import standard_dna_table

from tests.maf import placements, read_maf, summed
from tests.simulation import AMINO_ACIDS, Random, reverse_complement
from tests.tools import fasta, gpuseeds_in_process, peer, write


def ours(command):
    gpuseeds_in_process(*command.split(), "-o", "ours.out")
    return Path("ours.out").read_text()


def theirs(command, stdin=None):
    return peer(*command.split(), stdin=stdin)


def check_alike(our_maf, their_maf, is_split=False):
    assert len(read_maf(their_maf)) > 2
    assert summed(our_maf) == pytest.approx(summed(their_maf), rel=0.02)
    if is_split:
        placed, expected = placements(our_maf), placements(their_maf)
        alike = [
            letter in placed and placed[letter][0] == name and abs(placed[letter][1] - at) < 20
            for letter, (name, at) in expected.items()
        ]
        assert np.mean(alike) > 0.99


def trained(database, reference, queries, options="", seeds=""):
    """Each program's file is for the other to read."""
    write("theirs.train", theirs(f"last-train {options} {database} {queries}"))
    write("ours.train", ours(f"train {options} {seeds} {reference} {queries}"))


@pytest.fixture
def genome(world):
    write("genome.fa", fasta(world.sequences))
    return "".join(world.sequences.values())


def relative(generator, genome, rate, sizes):
    parts = []
    for size in sizes:
        at = generator.randrange(len(genome) - size)
        part = generator.mutated(genome[at : at + size].replace("R", "A"), rate, rate / 12)
        parts.append(generator.choice([part, reverse_complement(part)]))
    return "".join(parts)


def test_two_small_genomes_with_and_without_training():
    generator = Random(1)
    letters = generator.letters(12_000)
    write("a.fa", fasta({"a": letters}))
    write("b.fa", fasta({"b": relative(generator, letters, 0.2, [2500] * 4)}))
    theirs("lastdb db a.fa")
    check_alike(ours("align -R01 a.fa b.fa"), theirs("lastal db b.fa"))
    trained("db", "a.fa", "b.fa")
    check_alike(
        ours("align -R01 -p theirs.train a.fa b.fa"), theirs("lastal -p theirs.train db b.fa")
    )
    check_alike(ours("align -R01 -p ours.train a.fa b.fa"), theirs("lastal -p ours.train db b.fa"))


@pytest.fixture
def proteins():
    generator = Random(2)
    families = [generator.letters(generator.randint(80, 300), AMINO_ACIDS) for _ in range(12)]
    members = [
        generator.mutated(each + "APPS" * 12, 0.2, 0.01, AMINO_ACIDS) for each in families * 3
    ]
    write("proteins.fa", fasta(enumerate(members)))
    return families


@pytest.mark.parametrize("options", ["", "-p PAM30", "-p PAM10"])
def test_proteins(proteins, options):
    theirs("lastdb -p -c db proteins.fa")
    found = ours(f"align --mask simple {options} proteins.fa proteins.fa")
    check_alike(found, theirs(f"lastal {options} db proteins.fa"))


@pytest.mark.parametrize("options", ["-F15 -m100 -D1e9 -K1", "-F0 -e100"])
def test_dna_against_proteins(proteins, options):
    generator, codons = Random(3), {y: x for x, y in standard_dna_table.forward_table.items()}
    genes = [generator.mutated("".join(map(codons.get, each)), 0.03, 0.006) for each in proteins]
    genes[::2] = map(reverse_complement, genes[::2])
    write("dna.fa", fasta({"dna": "".join(generator.letters(200) + each for each in genes)}))
    theirs("lastdb -p -c db proteins.fa")
    found = ours(f"align --mask simple {options} proteins.fa dna.fa")
    expected = theirs(f"lastal {options} db dna.fa")
    check_alike(found, expected)
    spans = [{block.spans for block in read_maf(each)} for each in (found, expected)]
    assert len(spans[0] & spans[1]) > 0.9 * len(spans[1])


@pytest.mark.parametrize(("seeds", "rate", "options"), [("RY4", 0.08, ""), ("RY16", 0.01, "-C2")])
def test_long_reads_against_several_genomes(genome, seeds, rate, options):
    generator = Random(4)
    write("virus.fa", fasta({"virus": (virus := generator.letters(9000))}))
    reads = [relative(generator, genome + virus, rate, [2000, 900]) for _ in range(25)]
    write("reads.fq", "".join(f"@{i}\n{x}\n+\n{'5' * len(x)}\n" for i, x in enumerate(reads)))
    theirs(f"lastdb -P2 -u{seeds} db genome.fa virus.fa")
    gpuseeds_in_process("index", f"-u{seeds}", "genome.fa", "virus.fa", "-o", "db.gsi")
    write("ours.train", ours("train -P2 -Q0 db.gsi reads.fq"))
    command = f"-P2 --split {options} -p ours.train"
    check_alike(
        ours(f"align {command} db.gsi reads.fq"), theirs(f"lastal {command} db reads.fq"), True
    )


def test_illumina_reads_with_their_qualities(genome):
    generator, records = Random(5), []
    for number in range(300):
        letters = relative(generator, genome[:108_000], 0.005, [100])
        qualities = generator.choices([2, 8, 15, 25, 37], [1, 2, 3, 6, 30], k=len(letters))
        pairs = zip(letters, qualities, strict=True)
        letters = "".join(generator.mutated(x, 10 ** (-quality / 10)) for x, quality in pairs)
        records.append(f"@{number}\n{letters}\n+\n{''.join(chr(33 + x) for x in qualities)}\n")
    write("reads.fq.gz", gzip.compress("".join(records).encode()))
    theirs("lastdb -uNEAR db genome.fa")
    trained("db", "genome.fa", "reads.fq.gz", "-Q1", "--seed NEAR")
    for options in ("-p theirs.train", "-p ours.train -D100 -C2"):
        found = ours(f"align --seed NEAR --split {options} genome.fa reads.fq.gz")
        expected = theirs(f"lastal --split {options} db reads.fq.gz")
        check_alike(found, expected, True)
    assert set(re.findall(r"(?m)^q .*", expected)) & set(re.findall(r"(?m)^q .*", found))


@pytest.mark.parametrize(("seeds", "rate"), [("NEAR", 0.015), ("MAM4", 0.15)])
def test_two_genomes_one_to_one(genome, seeds, rate):
    generator = Random(6)
    parts = [relative(generator, genome[:30_000], rate, [5000, 3000, 4000]) for _ in range(2)]
    write("other.fa", fasta(enumerate(parts)))
    theirs(f"lastdb -u{seeds} db genome.fa")
    gpuseeds_in_process("index", f"-u{seeds}", "-R01", "genome.fa", "-o", "db.gsi")
    write("t", ours("train --revsym -E0.05 -C2 db.gsi other.fa"))
    many_to_one = "-E0.05 -C2 --split-f=MAF+ -p t"
    found, expected = (
        ours(f"align {many_to_one} db.gsi other.fa"),
        theirs(f"lastal {many_to_one} db other.fa"),
    )
    check_alike(found, expected, True)
    expected = theirs("last-postmask", theirs("last-split -r -m1e-5", expected))
    check_alike(theirs("last-postmask", theirs("last-split -r -m1e-5", found)), expected, True)
    found = ours("align -E0.05 -C2 --one-to-one --split-m 1e-5 -p t db.gsi other.fa")
    check_alike(theirs("last-postmask", found), expected, True)
    assert len(set(placements(found).values())) == len(placements(found))
