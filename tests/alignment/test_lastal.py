"""lastal's options, each beside lastal."""

import pickle
import re
from pathlib import Path

import pytest
from Bio import Align

import gpuseeds
from gpuseeds import AlignOptions
from gpuseeds.alignment.lastal import LEFT_OUT
from tests.maf import read_maf, summed
from tests.simulation import AMINO_ACIDS, Random, reverse_complement
from tests.tools import fasta, fastq, gpuseeds_in_process, peer, run, write

MATRIX = " A C G T\nA 5 -9 -9 -9\nC -9 5 -9 2\nG -9 -9 5 -9\nT -9 -9 -9 5\n"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A few copies of each part of the queries, some of them partial or in lower case."""
    generator, folder = Random(1), tmp_path_factory.mktemp("lastal")
    parts = [generator.letters(500) for _ in range(6)]
    copies = [
        generator.mutated(x[k * 70 : 500 - k * 40], 0.03 * k, 0.004 * k)
        for x in parts
        for k in range(4)
    ]
    copies[::5] = (each[:100] + each[100:220].lower() + each[220:] for each in copies[::5])
    reference = "".join(each + generator.letters(150) + "CA" * 20 for each in copies)
    queries = [generator.mutated(x, 0.05, 0.01) for x in parts] + [
        "TG" * 40,
        reference[-300:] + "ACGT" * 9,
    ]
    queries[::2] = map(reverse_complement, queries[::2])
    paths = (
        write(folder / "r.fa", fasta({"r": reference})),
        write(folder / "q.fa", fasta(enumerate(queries))),
    )
    peer("lastdb", "-R10", folder / "db", paths[0])
    return folder / "db", *paths


def aligned(*arguments):
    gpuseeds_in_process("align", *arguments, "-o", "out")
    return Path("out").read_text()


@pytest.mark.parametrize(
    "options",
    [
        "-s0 -e30",
        "-s1 -e30",
        "-K0",
        "-K1",
        "-K2",
        "-C1 -y21",
        "-D1e30",
        "-E1e-30",
        "-j1 -e30",
        "-l40",
        "-m1 -L11 -e100",
        "-T1",
        "-u1 -d150 -e150",
        "-u2 -e100",
        "-u3 -e30",
        "-u2 -R01 -e30",
        "-a9 -b2 -A2 -B1 -e40",
        "-pm.mat -a20 -b5 -e200",
        "-pm.mat -a20 -b5 -e200 -S1",
    ],
)
def test_an_option_means_what_lastals_does(files, options):
    database, reference, queries = files
    write("m.mat", MATRIX)
    gpuseeds.build_index(reference, "r.gsi", preset="genome")
    found = aligned(*options.split(), "r.gsi", queries)
    expected = peer("lastal", "-n999", *options.split(), database, queries)
    assert summed(found) == pytest.approx(summed(expected), rel=0.02)
    assert summed(found) != summed(aligned("r.gsi", queries))
    assert re.search(r" e=\d+", found)[0] == re.search(r" e=\d+", expected)[0]


def test_redundant_alignments_can_be_kept(world):
    query = write("q.fa", fasta({"q": Random(2).mutated(world.sequences["three"], 0.08, 0.03)}))
    every, final = (
        [x.spans for x in read_maf(aligned(j, world.fasta, query))] for j in ("-j2", "-j3")
    )
    assert len(every) > len(final)
    assert set(every) >= set(final)


def test_matches_are_counted_and_the_long_table_is_written_as_lastal_does(files):
    database, *paths = files

    def rows(text):
        return [line.split("\t") for line in text.splitlines() if line and line[0] != "#"]

    options = "-j0", "-l7", "-L30"
    assert rows(aligned(*options, *paths)) == rows(peer("lastal", *options, database, paths[1]))
    options = "-s1", "-fBlastTab+", "-e200"
    tables = aligned(*options, *paths), peer("lastal", *options, database, paths[1])
    found, expected = ({(*row[:2], *row[6:10], *row[12:]) for row in rows(x)} for x in tables)
    assert found == expected != set()


@pytest.mark.parametrize("ends", ["\n", "\r\n", "\r"])
def test_a_matrix_file_sets_defaults_whatever_its_line_ends(files, ends):
    write("m.mat", MATRIX)
    write("set.mat", ("#last -a20 -b 5\n#last -S 1 -e200 -X0\n" + MATRIX).replace("\n", ends))
    given = read_maf(aligned("-pm.mat", "-a20", "-b5", "-S1", "-e300", *files[1:]))
    assert read_maf(aligned("-pset.mat", "-e300", *files[1:])) == given


def test_what_is_left_out_is_refused_by_name(files, capsys):
    for option in LEFT_OUT:
        value = "=1" if option.startswith("--") else "1"
        gpuseeds_in_process("align", option + value, *files[1:], status=2)
        assert f"lastal's {option} ({LEFT_OUT[option]}) is not" in capsys.readouterr().err
    refusals = {"-X 1": "-X .* is not supported", "-M": "-M .* is not", "--split": "--split is not"}
    refusals |= {
        "-z50%": "-z cannot be '50%'",
        "-Q 2": "-Q must be one of",
        "-b0": "gap extend must",
    }
    for line, message in refusals.items():
        options = AlignOptions(matrix=write("m.mat", f"#last {line}\n{MATRIX}"))
        with pytest.raises(gpuseeds.InputError, match=f"m.mat: .*{message}"):
            gpuseeds.align(files[1], [], options=options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_seed_length": 9, "max_seed_length": 8}, "-l, is above"),
        ({"frameshift": 15}, "the reference is DNA"),
        ({"frameshift": 15, "split": True}, "cannot be split"),
        ({"overlap": 1, "stage": 1}, "need gapped"),
        ({"max_eg2": 0}, "above 0"),
        ({"repeats": "4"}, "-R must be"),
        ({"repeats": "10", "query_mask": "simple"}, "none could be masked"),
    ],
)
def test_options_that_cannot_work_are_refused(files, options, message):
    with pytest.raises(gpuseeds.OptionError, match=message):
        gpuseeds.align(files[1], [], options=AlignOptions(**options))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-j4", "-j4 is not supported"),
        ("-j0 -o out.bam", "a table of counts"),
        ("-j0 --split", "a table of counts"),
        ("--split-f MAF+ -f tab", "different formats"),
        ("--mask simple -R10", "none could be masked"),
        ("--refuse", "No such option"),
    ],
)
def test_arguments_that_would_be_ignored_are_refused(files, arguments, message):
    complaint = run("align", *arguments.split(), *files[1:], status=2).stderr
    assert message in complaint
    assert "refused-" not in complaint


def test_a_matrix_file_does_not_undo_the_queries_mask(files):
    write("plain.mat", MATRIX)
    write("marking.mat", f"#last -R 10\n{MATRIX}")
    options = "-a20", "-b5", "-e200", "--mask-query=simple", *files[1:]
    assert read_maf(aligned("-pmarking.mat", *options)) == read_maf(
        aligned("-pplain.mat", *options)
    )


def test_a_tiny_number_of_letters_per_chance_gives_the_lowest_score(files):
    options = AlignOptions(letters_per_chance=1e-9)
    assert (
        min(each.score for each in gpuseeds.align(files[1], [("q", "ACGTTGCA")], options=options))
        < 9
    )


@pytest.mark.parametrize("name", ["imai", "cbabcb", "MURPHY10"])
def test_a_protein_seeds_name_picks_its_preset(name):
    gpuseeds_in_process("index", f"-u{name}", write("p.fa", fasta({"p": AMINO_ACIDS})))
    assert Path("p.fa.protein.gsi").exists()


def test_the_query_alone_can_be_masked():
    letters = Random(3).letters(300)
    reference = write("r.fa", fasta({"r": letters.lower()}))
    queries = {"upper": letters, "lower": letters.lower()}
    found = gpuseeds.align(reference, queries.items(), options=AlignOptions(query_mask="lowercase"))
    assert [each.query for each in found] == ["upper"]


def test_last_postmask_keeps_what_it_keeps_of_lastals(files):
    reference = write("lower.fa", files[1].read_text().lower())
    peer("lastdb", "db", reference)
    texts = aligned("-R01", reference, files[2]), peer("lastal", "db", files[2])
    kept = [summed(peer("last-postmask", stdin=each)) for each in texts]
    assert kept[0] == pytest.approx(kept[1], rel=0.01)
    assert kept[0] < summed(texts[0])
    assert "give -R01" in run("align", reference, files[2]).stderr


def test_biopythons_newer_reader_takes_strict_maf(files):
    expected = len(read_maf(aligned(*files[1:])))
    aligned("-fmaf-strict", *files[1:])
    assert len(list(Align.parse("out", "maf"))) == expected > 0


@pytest.mark.parametrize("copies", [11, 40])
@pytest.mark.parametrize(("letters", "preset"), [("ACGT", "genome"), (AMINO_ACIDS, "protein")])
def test_identical_copies_do_not_hide_each_other(copies, letters, preset):
    generator = Random(4)
    core = generator.letters(120, letters)
    index = gpuseeds.build_index(write("r.fa", fasta(enumerate([core] * copies))), preset=preset)
    for query in (core, generator.mutated(core, 0.04, 0, letters)):
        assert len({each.reference for each in gpuseeds.align(index, [("q", query)])}) > 10


def test_a_pickled_index_gives_the_same(files):
    index = gpuseeds.build_index(files[1], preset="genome")
    query = [("q", files[1].read_text()[3:60])]
    found = list(gpuseeds.align(pickle.loads(pickle.dumps(index)), query))
    assert found == list(gpuseeds.align(index, query)) != []


def test_dna_is_never_taken_for_peptides():
    generator = Random(5)
    proteins = write("p.fa", fasta({"p": generator.letters(300, AMINO_ACIDS)}))
    reads = [(f"r{i}", generator.letters(150)) for i in range(9)]
    with pytest.raises(gpuseeds.InputError, match=r"looks like DNA.*-F15"):
        gpuseeds.align_files(proteins, write("q.fq", fastq(reads)), output="out.maf")
    with pytest.raises(gpuseeds.InputError, match="looks like DNA"):
        gpuseeds.align(proteins, reads)


def test_messages_name_the_option_that_helps(files):
    asn = write("p.fa", fasta({"p": "MSI" + "N" * 90 + "KNNSNNYNDNNG"}))
    with pytest.raises(gpuseeds.InputError, match="--preset protein"):
        gpuseeds.align_files(asn, asn, output="out.maf")
    with pytest.raises(gpuseeds.InputError, match="query 0 has no qualities"):
        gpuseeds.align_files(*files[1:], output="out.maf", options=AlignOptions(qualities=1))
    primer = write("primer.fa", fasta({"primer": files[1].read_text()[3:18]}))
    messages = run("align", files[1], primer).stderr
    assert "'gpuseeds index --preset genome' saves" in messages
    assert re.search("warning: query primer is too short.*-e", messages)
