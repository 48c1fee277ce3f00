"""Split alignment, and the SAM and PAF that callers take."""

from pathlib import Path

import pytest

import gpuseeds
from gpuseeds import AlignOptions
from tests.maf import read_maf
from tests.oracles import score_rows
from tests.simulation import Random, reverse_complement
from tests.tools import fasta, fastq, peer, records, write

SPLIT = AlignOptions(split=True)


@pytest.fixture(scope="module")
def reads(world):
    generator, letters = Random(1), "".join(world.sequences.values()).replace("R", "A")

    def part():
        at = generator.randrange(len(letters) - 1500)
        part = generator.mutated(letters[at : at + generator.randint(100, 1500)], 0.05, 0.02)
        return generator.choice([part, reverse_complement(part)])

    named = {f"r{i}": "".join(part() for _ in range(1 + i % 3)) for i in range(30)}
    named["r7"] = Random(99).letters(400)
    return named, write(world.folder / "long.fq", fastq(named.items()))


@pytest.mark.parametrize("by_reference", [False, True])
def test_parts_and_their_mismap_chances_are_those_of_last_split(world, reads, by_reference):
    costs = {"gap_open": 2, "insertion_open": 3, "min_score": 30}
    options = AlignOptions(**costs, split=by_reference)
    gpuseeds.align_files(
        world.fasta, reads[1], output="in", format="maf" + "+" * by_reference, options=options
    )
    options = AlignOptions(**costs, split=True, one_to_one=by_reference)
    gpuseeds.align_files(world.fasta, reads[1], output="out.maf", options=options)
    found = {each.spans: each.fields for each in read_maf(Path("out.maf").read_text())}
    expected = read_maf(peer("last-split", *["-r"] * by_reference, "in"))
    assert sum(x["score"] for x in found.values()) == pytest.approx(
        sum(x.fields["score"] for x in expected), abs=40
    )
    shared = [each for each in expected if each.spans in found]
    assert len(shared) > 0.6 * len(expected)  # Where parts meet, ties can fall either way.
    for block in shared:
        assert found[block.spans]["score"] == block.fields["score"]
        chances = (max(each["mismap"], 1e-8) for each in (found[block.spans], block.fields))
        assert next(chances) == pytest.approx(next(chances), rel=0.3)


@pytest.mark.parametrize("options", [SPLIT, AlignOptions(one_to_one=True)])
def test_parts_hold_their_scores_however_the_work_is_split(world, reads, options, monkeypatch):
    gpuseeds.align_files(world.fasta, reads[1], output="out.maf", options=options)
    for block in read_maf(Path("out.maf").read_text()):
        rows = block.reference.text, block.query.text
        assert block.fields["score"] == score_rows(
            *rows, lambda a, b: 1 if a == b != "N" else -1, 7, 1
        )
    found = gpuseeds.align(world.fasta, reads[0].items(), options=options)
    assert sorted((x.query, x.score) for x in found) == sorted(
        (x.query.name, x.fields["score"]) for x in read_maf(Path("out.maf").read_text())
    )
    monkeypatch.setattr("gpuseeds.comparing.inputs.GROUP_LETTERS", 100)
    monkeypatch.setattr("gpuseeds.reading.sequences.CHUNK_BYTES", 100)
    monkeypatch.setattr("gpuseeds.alignment.splitting.LETTERS_AT_ONCE", 1)
    gpuseeds.align_files(world.fasta, reads[1], output="again.maf", options=options, threads=3)
    assert Path("again.maf").read_text() == Path("out.maf").read_text()


@pytest.mark.parametrize("options", [SPLIT, AlignOptions(one_to_one=True)])
def test_parts_come_along_the_read_as_tandem_genotypes_needs(world, reads, options):
    for name in ("out.maf", "out.tab"):
        gpuseeds.align_files(world.fasta, reads[1], output=name, options=options)
    rows = [block.query for block in read_maf(Path("out.maf").read_text())]
    places = [(int(row.name[1:]), min(row.positions())) for row in rows]
    assert places == sorted(places)
    table = [x.split("\t") for x in Path("out.tab").read_text().splitlines() if x[0] != "#"]
    assert [(x[6], int(x[7])) for x in table] == [(row.name, row.start) for row in rows]


def test_each_read_has_one_whole_primary_record_and_its_parts_name_each_other(world, reads):
    gpuseeds.align_files(world.fasta, reads[1], output="out.bam", options=SPLIT)
    found = records("out.bam")
    primaries = [each for each in found if not each.is_supplementary]
    assert [(x.query_name, x.get_forward_sequence()) for x in primaries] == list(reads[0].items())
    assert peer("samtools", "fastq", "out.bam") == reads[1].read_text()
    assert [each.query_name for each in found if each.is_unmapped or each.is_secondary] == ["r7"]
    for record in (each for each in found if not each.is_unmapped):
        others = [
            [x.reference_name, x.reference_start + 1, "+-"[x.is_reverse], x.mapq, x.get_tag("NM")]
            for x in found
            if x.query_name == record.query_name and x is not record
        ]
        named = [each.split(",") for each in dict(record.tags).get("SA", "").split(";")[:-1]]
        assert [each[:3] + each[4:] for each in named] == [list(map(str, x)) for x in others]
    assert len(found) > 50
    recomputed = write("md.sam", peer("samtools", "calmd", "out.bam", world.fasta))
    assert [dict(x.tags).get("NM") for x in records(recomputed)] == [
        dict(x.tags).get("NM") for x in found
    ]


def test_a_part_with_a_twin_has_a_low_mapping_quality():
    generator = Random(2)
    twin, lone = generator.letters(600), generator.letters(500)
    files = (
        write("r.fa", fasta({"a": twin, "b": twin, "c": lone})),
        write("q.fa", fasta({"q": twin + lone})),
    )
    gpuseeds.align_files(*files, output="out.paf", options=SPLIT)
    assert [line.split("\t")[11] for line in Path("out.paf").read_text().splitlines()] == [
        "3",
        "60",
    ]
    gpuseeds.align_files(*files, output="out.sam", options=AlignOptions(max_mismap=0.01))
    assert [(each.reference_name, each.flag) for each in records("out.sam")] == [("c", 0)]
    gpuseeds.align_files(*files, output="out.sam")
    assert [each.flag for each in records("out.sam")] == [0, 256, 2048]


@pytest.mark.parametrize("is_reverse", [False, True])
def test_gaps_are_left_aligned(is_reverse):
    generator = Random(3)
    left, right = generator.letters(400) + "C", "G" + generator.letters(400)
    queries = [
        left[-a:] + run + right[:b]
        for run in ("A" * 8, "A" * 13)
        for a, b in ((401, 99), (99, 401))
    ]
    queries = map(reverse_complement, queries) if is_reverse else queries
    files = (
        write("r.fa", fasta({"r": left + "A" * 10 + right})),
        write("q.fa", fasta(enumerate(queries))),
    )
    gpuseeds.align_files(*files, output="out.sam")
    assert [each.get_blocks()[0][1] for each in records("out.sam")] == [401] * 4


def test_gaps_that_cost_nothing_to_open_are_joined_as_they_move_left():
    generator = Random(5)
    letters = generator.letters(20_000)
    queries = [
        generator.mutated(letters[at : at + 2000], 0.02, 0.08) for at in range(0, 18_000, 900)
    ]
    files = write("r.fa", fasta({"r": letters})), write("q.fa", fasta(enumerate(queries)))
    scores = {"match": 5, "mismatch": 15, "gap_open": 0, "gap_extend": 12, "min_score": 900}
    gpuseeds.align_files(*files, output="out.sam", options=gpuseeds.AlignOptions(**scores))
    found = records("out.sam")
    assert len(found) == len(queries)
    for each in found:
        theirs, ours, cigar = each.reference_start, 0, [x for x in each.cigartuples if x[0] < 3]
        for k, (kind, length) in enumerate(cigar):
            text, at = (letters, theirs) if kind == 2 else (each.query_alignment_sequence, ours)
            is_blocked = (
                k < 2 or cigar[k - 1][0] or (cigar[k - 1][1] == 1 and cigar[k - 2][0] != kind)
            )
            if kind and not is_blocked and not cigar[k + 1][0]:
                assert text[at - 1] != text[at + length - 1]
            theirs, ours = theirs + length * (kind != 1), ours + length * (kind != 2)
        assert ours == each.query_alignment_length
