"""LAST's seeding schemes, and indexes of several files."""

import re
from pathlib import Path

import pytest

import gpuseeds
from gpuseeds.index.model import contents_of
from gpuseeds.index.seedings import Seeding, seeding_for
from tests.harness import positions_in
from tests.simulation import AMINO_ACIDS, Random
from tests.tools import fasta, gpuseeds_in_process, peer, write

DNA_NAMES = "YASS NEAR MAM4 MAM8 BISF BISR"


@pytest.mark.parametrize("name", [*DNA_NAMES.split(), "MURPHY10", "PSEUDO"])
def test_a_named_scheme_finds_the_matches_that_lasts_finds(name):
    generator, is_protein = Random(1), name not in DNA_NAMES
    letters = AMINO_ACIDS if is_protein else "ACGT"
    reference = generator.letters(3000, letters)
    write("r.fa", fasta({"r": reference}))
    write("q.fa", fasta({"q": generator.mutated(reference, 0.1, 0, letters)}))
    peer("lastdb", "-R10", "-w1", f"-u{name}", *["-p"] * is_protein, "db", "r.fa")
    gpuseeds_in_process("index", f"-u{name}", "--step=1", "r.fa", "-o", "db.gsi")
    gpuseeds_in_process("align", "-j0", "-l12", "-L30", "db.gsi", "q.fa", "-o", "out")
    texts = Path("out").read_text(), peer("lastal", "-j0", "-l12", "-L30", "db", "q.fa")
    found, expected = (re.findall(r"(?m)^\d+\t\d+", each) for each in texts)
    assert found == expected != []


@pytest.mark.parametrize("name", ["RY4", "RY8", "RY16", "RY32-12"])
def test_sparse_seeds_are_lasts(name):
    """Each query is too short to be sure of a seed."""
    letters = Random(1).letters(6000)
    write("r.fa", fasta({"r": letters}))
    write("q.fa", fasta({at: letters[at : at + 14] for at in range(5000)}))
    peer("lastdb", "-R10", f"-u{name}", "db", "r.fa")
    gpuseeds_in_process(
        "align", "--seed", name, "-e84", "-s1", "-fblast", "r.fa", "q.fa", "-o", "out"
    )
    texts = Path("out").read_text(), peer("lastal", "-e84", "-s1", "-fBlastTab", "db", "q.fa")
    found, expected = (set(re.findall(r"(?m)^\d+", each)) for each in texts)
    assert found == expected
    assert 100 < len(found) < 4990


def test_a_seed_file_gives_patterns_words_and_defaults():
    text = "# A comment\n#lastal -m3 -e50\n#lastdb -w2\n"
    text += "1 A C G T\n@ AG CT\n0 ACGT\n- AC G T\n11@0 1-\n101\n"
    assert seeding_for(write("a.seed", text)) == Seeding(
        ("11T0", "1[AC]", "101"), (), "-m3 -e50", 2
    )
    assert seeding_for([write("b.seed", "R A G\ny c t\nRRy RyR\r")]).words == ("RRY", "RYR")
    assert seeding_for([write("c.seed", "1101,11T1\t0.52\n")]).patterns == ("1101", "11T1")
    for text, message in {
        "1 A C G T\n12\n": "'2' is not defined",
        "1 A C G T\nr AG\n1r\n": "may leave letters out only",
        "1 A C G T\n#lastdb -W5\n1\n": "-W5 is not supported",
        "1 A C G T\n": "no seed pattern",
    }.items():
        with pytest.raises(gpuseeds.InputError, match=f"bad.seed: .*{message}"):
            seeding_for([write("bad.seed", text)])
    with pytest.raises(gpuseeds.OptionError, match="must stand alone"):
        seeding_for(["RY4,1101"])


def test_an_index_keeps_its_words_and_defaults():
    letters = Random(2).letters(5000)
    seed = write("a.seed", "#lastal -e4000\nR A G\nY C T\nRRY YYR\n")
    gpuseeds.build_index(
        write("r.fa", fasta({"r": letters})), "r.gsi", preset="genome", seeds=[seed]
    )
    index = gpuseeds.open_index("r.gsi")
    expected = [x.start() for x in re.finditer("(?=[AG]{2}[CT]|[CT]{2}[AG])", letters)]
    assert [x for x in sorted(positions_in(contents_of(index).tables[0])) if x < 4998] == expected
    assert [x.query for x in gpuseeds.align(index, [("a", letters), ("b", letters[:3900])])] == [
        "a"
    ]


def test_several_files_make_one_index():
    generator = Random(3)
    paths = [write(f"{name}.fa", fasta({name: generator.letters(100)})) for name in "ab"]
    assert gpuseeds.build_index(paths).names == ("a", "b")
    with pytest.raises(
        gpuseeds.InputError, match=r"c.fa: record 1 \(a\): .*a.fa has a sequence of"
    ):
        gpuseeds.build_index([*paths, write("c.fa", ">a\nACGT\n")])
    gpuseeds_in_process("index", *paths, status=2)


@pytest.mark.parametrize("sparsity", [64, 128])
def test_the_sparsest_seeds_take_their_share_of_the_positions(sparsity):
    letters = Random(3).letters(200_000)
    gpuseeds_in_process(
        "index", f"-uRY{sparsity}", write("r.fa", fasta({"r": letters})), "-o", "db"
    )
    index = gpuseeds.open_index("db")
    taken = len(positions_in(contents_of(index).tables[0]))
    assert taken == pytest.approx(len(letters) / sparsity, rel=0.1)
    assert [x.cigar for x in gpuseeds.align(index, {"q": letters[500:2500]})] == ["2000M"]


@pytest.mark.parametrize(
    ("lastdb", "ours"),
    [
        ("-P2 -c -uYASS", "--preset genome --mask simple"),
        ("-c -R10", "--preset genome --mask lowercase"),
        ("-c -R11 -S2 -uRY4", "-uRY4 --mask simple -R11"),
        ("-S2", "--preset genome"),
    ],
)
def test_lastdbs_options_have_our_meanings(lastdb, ours):
    write("r.fa", fasta({"r": Random(4).letters(500)}))
    for name, options in (("a", lastdb), ("b", ours)):
        gpuseeds_in_process("index", *options.split(), "r.fa", "-o", name)
    assert len({contents_of(gpuseeds.open_index(name)).parameters for name in "ab"}) == 1


def test_lastdbs_other_options_are_refused_with_an_alternative(capsys):
    gpuseeds_in_process("index", "-uYASS", "-U400", "r.fa", status=2)
    assert re.search("lastdb's -U is not supported: .*--mask lowercase", capsys.readouterr().err)
