from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuseeds
from gpuseeds import MemOptions
from tests.harness import repetitive
from tests.oracles import exact_matches, occurrences
from tests.simulation import AMINO_ACIDS, Random, reverse_complement
from tests.tools import fasta, peer, run, write


def expected(references, queries, options):
    for (name, query), is_reverse in (
        (each, flag) for each in queries.items() for flag in (False, True)
    ):
        ours = reverse_complement(query) if is_reverse else query
        for target, theirs in references.items():
            for i, j, length in exact_matches(theirs, ours, options.min_length):
                part, start = ours[j : j + length], len(ours) - j - length if is_reverse else j
                is_rare = occurrences(part, references.values()) <= (options.limit or 10**9)
                if is_rare and (options.mode != "mum" or occurrences(part, [ours]) == 1):
                    yield name, start, start + length, is_reverse, target, i, i + length


def found(reference, queries, options):
    return [
        tuple(vars(each).values())
        for each in gpuseeds.find_mems(reference, queries.items(), options=options, threads=1)
    ]


MODES = st.sampled_from(
    [("maxmatch", None), ("maxmatch", 3), ("mumreference", None), ("mum", None)]
)


@given(
    st.lists(repetitive(parts=8), min_size=1, max_size=2),
    st.integers(0, 999),
    st.integers(1, 30),
    MODES,
    st.data(),
)
def test_matches_equal_brute_force_for_every_step(sequences, seed, length, mode, data):
    references, generator = dict(zip("ab", sequences, strict=False)), Random(seed)
    queries = {
        "p": generator.mutated(sequences[0][:90], 0.03),
        "empty": "",
        "q": reverse_complement(sequences[-1][-50:]) * 2,
    }
    chosen = {"min_length": length, "mode": mode[0], "max_occurrences": mode[1], "strand": "both"}
    wanted = sorted(expected(references, queries, MemOptions(**chosen)))
    path = write("r.fa", fasta(references))
    for step in {None, 1, length, data.draw(st.integers(1, length))}:
        assert sorted(found(path, queries, MemOptions(step=step, **chosen))) == wanted


@pytest.mark.parametrize(
    ("length", "mode"), [(100, "maxmatch"), (20, "mumreference"), (300, "mum"), (700, "maxmatch")]
)
def test_long_matches_with_every_kind_of_step(length, mode):
    """Two copies differ only beyond the depth to which suffixes are sorted."""
    generator = Random(0)
    copy = generator.letters(400)
    references = {"a": copy + generator.letters(350) + copy + generator.letters(30)}
    queries = {"q": references["a"][:720] + "N" + copy}
    wanted = sorted(expected(references, queries, MemOptions(min_length=length, mode=mode)))
    assert wanted
    for step in (None, 2, 7, 12, length):
        options = MemOptions(min_length=length, mode=mode, strand="both", step=step)
        assert sorted(found(write("r.fa", fasta(references)), queries, options)) == wanted


@pytest.fixture(scope="module")
def queries(world):
    generator, (one, two, three, _) = Random(1), world.sequences.values()
    parts = {
        "a x": generator.mutated(one[:20_000], 0.03),
        "b": reverse_complement(two[:5000]).lower(),
        "none": "ACGT",
        "c": three[4000:] + three[:3000] * 2,
    }
    (path := world.folder / "mems.fa").write_text(fasta(parts))
    return path


def sections(text):
    """mummer's order within one query position is that of its tree."""
    return [(lines[0], Counter(lines[1:])) for lines in map(str.splitlines, text.split(">")[1:])]


@pytest.mark.parametrize(
    "flags",
    ["", "-mum -b", "-mumreference -r -c -L", "-maxmatch -b -c -F -l 30", "-maxmatch -s -l 200"],
)
def test_the_same_text_as_mummer(world, queries, flags):
    arguments = "-n", *flags.split(), world.fasta, queries
    ours = run("mems", *arguments).stdout.decode()
    assert sections(ours) == sections(peer("mummer", *arguments))
    assert ours.count("\n") > ours.count(">")


def test_one_reference_has_three_columns_and_mgaps_reads_them(world, queries):
    reference = write("one.fa", fasta({"one": world.sequences["one"]}))
    gpuseeds.find_mems_files(reference, queries, output="out.txt")
    ours, theirs = Path("out.txt").read_text(), peer("mummer", "-n", reference, queries)
    assert sections(ours) == sections(theirs)
    assert peer("mgaps", stdin=ours) == peer("mgaps", stdin=theirs) != ""


def test_how_work_is_split_changes_nothing(world, queries, monkeypatch):
    def text(reference, step=None, **settings):
        options = MemOptions(mode="maxmatch", strand="both", min_length=40, step=step)
        gpuseeds.find_mems_files(reference, queries, output="out.txt", options=options, **settings)
        return Path("out.txt").read_text()

    usual = text(world.fasta)
    monkeypatch.setattr("gpuseeds.matching.matcher.SEEDS_PER_TASK", 40)
    monkeypatch.setattr("gpuseeds.alignment.formatting.PAGE_BYTES", 1000)
    volumes = gpuseeds.build_index(world.fasta, preset="near", seeds=["1"], step=3, memory=200_000)
    assert usual == text(world.fasta, 11, threads=3) == text(volumes, threads=1, batch_size=500)


def test_paf(world, queries):
    gpuseeds.find_mems_files(
        world.fasta,
        queries,
        output="out.paf",
        options=MemOptions(strand="reverse", min_length=1000),
    )
    [first, *_] = (line.split("\t") for line in Path("out.paf").read_text().splitlines())
    assert " ".join(first[:11]) == "b 5000 0 5000 - two 64800 0 5000 5000 5000"


@pytest.mark.parametrize("flags", ["-mum -maxmatch", "-b -r", "-c", "-l 10 -k 11", "-l 0"])
def test_bad_usage(world, queries, flags):
    assert run("mems", *flags.split(), world.fasta, queries, status=2).stdout == b""


@pytest.mark.parametrize("mode", ["-maxmatch", "-mumreference"])
def test_proteins_match_as_in_mummer(mode):
    generator = Random(20)
    parts = [generator.letters(150, AMINO_ACIDS) for _ in range(5)]
    changed = (generator.mutated(each, 0.03, 0.01, AMINO_ACIDS) for each in parts * 2)
    files = write("r.fa", fasta(enumerate(changed))), write("q.fa", fasta(enumerate(parts)))
    texts = (
        run("mems", mode, "-l", 12, *files).stdout.decode(),
        peer("mummer", mode, "-l", 12, *files),
    )
    assert sorted(texts[0].splitlines()) == sorted(texts[1].splitlines())
    assert texts[0].count("\n") > 15
    assert list(gpuseeds.find_mems({"p": "EFILPQ" + "X" * 40}, ["EFILPQ" + "X" * 40])) == []
    assert "only a forward strand" in run("mems", "-b", *files, status=2).stderr
