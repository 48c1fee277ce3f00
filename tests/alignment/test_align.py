import gzip
import io
import math
from operator import attrgetter
from pathlib import Path

import pytest
from Bio import AlignIO, SearchIO
from hypothesis import given
from hypothesis import strategies as st

import gpuseeds
from gpuseeds import AlignOptions
from gpuseeds.index.model import contents_of
from gpuseeds.index.opening import index_for_alignment
from gpuseeds.scoring.matrices import load_matrix
from gpuseeds.sequences.alphabets import PROTEIN
from tests.oracles import gotoh, score_cigar, score_rows
from tests.simulation import AMINO_ACIDS, Random, reverse_complement
from tests.tools import fasta, peer, records, run, write


def unit_score(a, b):
    return 1 if a == b and a in "ACGT" else -1


def aligned(reference, queries, index=None, **options):
    built = gpuseeds.build_index(
        write("ref.fa", fasta(reference)), **{"preset": "genome"} | (index or {})
    )
    return list(gpuseeds.align(built, queries.items(), options=AlignOptions(**options)))


def table(text):
    return [line.split("\t") for line in text.splitlines() if not line.startswith("#")]


@pytest.fixture(scope="module")
def contigs(world):
    generator, (one, two, three, _) = Random(8), world.sequences.values()
    parts = {
        "far": generator.mutated(one[:9000], 0.2, 0.01).lower(),
        "reverse": reverse_complement(generator.mutated(two[:4000], 0.05, 0.01)),
        "odd": three[5000:22_000],
        "none": generator.letters(2000),
    }
    path = world.folder / "contigs.fa"
    path.write_text(fasta(parts))
    gpuseeds.build_index(world.fasta, f"{world.fasta}.genome.gsi", preset="genome")
    gpuseeds.align_files(world.fasta, path, output=path.with_suffix(".maf"))
    return parts, path, path.with_suffix(".maf")


@given(st.integers(0, 1 << 32), st.booleans())
def test_the_best_equals_smith_waterman(seed, is_protein):
    generator, letters = Random(seed), AMINO_ACIDS if is_protein else "ACGT"
    core = generator.letters(50, letters)
    theirs, ours = (
        generator.letters(12, letters)
        + generator.mutated(core, 0.08, 0.02, letters)
        + generator.letters(12, letters)
        for _ in range(2)
    )
    matrix, costs = load_matrix("BL62", PROTEIN).scores, (11, 2) if is_protein else (2, 1)
    score = (lambda a, b: matrix[letters.index(a), letters.index(b)]) if is_protein else unit_score
    settings = {"preset": "protein"} if is_protein else {"seeds": ["1"]}
    thorough = {"min_score": 15, "gapless_score": 4, "drop": 200, "final_drop": 200, "max_hits": 3}
    found = aligned({"r": theirs}, {"q": ours}, settings, gap_open=costs[0], **thorough)
    best = max(gotoh(theirs, ours, score, costs * 2, is_local=True).values())
    assert max([14] + [each.score for each in found if not each.is_reverse]) == max(best, 14)


def test_biopython_reads_the_maf_and_every_score_is_that_of_its_text(world, contigs):
    parts, _, maf = contigs
    blocks = list(AlignIO.parse(maf, "maf"))
    for block in blocks:
        assert int(block._annotations["score"]) == score_rows(
            *(str(row.seq) for row in block), unit_score, 7, 1
        )
        for row, source in zip(block, (world.sequences, parts), strict=True):
            letters, start = source[row.id], row.annotations["start"]
            letters = letters if row.annotations["strand"] == 1 else reverse_complement(letters)
            assert str(row.seq).replace("-", "") == letters[start : start + row.annotations["size"]]
    assert len(blocks) > 200
    assert {block[1].id for block in blocks} == {"far", "reverse", "odd"}


@pytest.mark.parametrize("end", ["start", "end"])
def test_no_two_alignments_share_an_end(world, contigs, end):
    place = attrgetter("query", "reference", f"query_{end}", f"reference_{end}")
    found = gpuseeds.align(world.fasta, contigs[0].items())
    ends = [place(each) for each in found if not each.is_reverse]
    assert len(set(ends)) == len(ends) > 100


def test_result_objects_hold_their_scores(world, contigs):
    for each in gpuseeds.align(world.fasta, contigs[0].items()):
        ours = contigs[0][each.query].upper()[each.query_start : each.query_end]
        ours = reverse_complement(ours) if each.is_reverse else ours
        theirs = world.sequences[each.reference][each.reference_start : each.reference_end]
        expected = each.score, len(theirs), len(ours)
        assert score_cigar(theirs, ours, each.cigar, unit_score, (7, 1, 7, 1)) == expected


def test_the_formats_agree_with_maf_convert(world, contigs):
    _, path, maf = contigs
    for name in ("out.tab", "out.blast", "out.paf.gz", "out.bam"):
        gpuseeds.align_files(world.fasta, path, output=name)
    assert table(Path("out.tab").read_text()) == table(peer("maf-convert", "tab", maf))
    paf = table(gzip.decompress(Path("out.paf.gz").read_bytes()).decode())
    rows = zip(
        table(Path("out.blast").read_text()),
        table(peer("maf-convert", "blasttab", maf)),
        paf,
        records("out.bam"),
        strict=True,
    )
    for blast, theirs, line, record in rows:
        is_reverse = int(theirs[6]) > int(theirs[7])
        places = [theirs[i] for i in ((7, 6, 9, 8) if is_reverse else (6, 7, 8, 9))]
        assert blast[:2] == theirs[:2]
        assert blast[3] == theirs[3]
        assert blast[5] == theirs[5]
        assert blast[6:10] == places
        assert float(blast[11]) == pytest.approx(float(theirs[11]), rel=0.01)
        assert int(line[2]) + 1 == int(blast[6])
        assert line[3] == blast[7]
        assert line[4] == "+-"[is_reverse]
        assert line[10] == blast[3]
        assert float(blast[2]) == pytest.approx(100 * int(line[9]) / int(line[10]), abs=0.006)
        assert record.reference_start == int(line[7])
        assert record.reference_end == int(line[8])
        assert record.is_reverse == is_reverse
        assert line[-1][5:] in record.cigarstring
        assert record.infer_read_length() == int(line[1])
    assert len(list(SearchIO.parse(io.StringIO(Path("out.blast").read_text()), "blast-tab"))) == 3
    assert sum(not each.flag & 0x900 for each in records("out.bam")) == 3


@pytest.mark.parametrize("settings", [{"threads": 1}, {"threads": 3, "batch_size": 97}])
def test_how_work_is_split_changes_nothing(world, contigs, monkeypatch, settings):
    monkeypatch.setattr("gpuseeds.comparing.inputs.GROUP_LETTERS", 100)
    monkeypatch.setattr("gpuseeds.reading.sequences.CHUNK_BYTES", 100)
    gpuseeds.align_files(world.fasta, contigs[1], output="out.maf", **settings)
    assert Path("out.maf").read_bytes() == contigs[2].read_bytes()


def last(reference, queries, *options, seeds="-uYASS"):
    peer("lastdb", "-R00", seeds, "db", reference)
    return table(peer("lastal", "-R00", "-fTAB", *options, "db", queries))


def compare(ours, theirs):
    """The share of LAST's alignments that are ours too, after checking their E-values."""
    evalues = {tuple(row[:11]): float(row[-1][2:]) for row in ours}
    shared = [row for row in theirs if tuple(row[:11]) in evalues]
    ratios = [
        evalues[tuple(row[:11])] / float(row[-1][2:])
        for row in shared
        if float(row[-1][2:]) > 1e-250
    ]
    assert 1 / 1.5 < min(ratios) <= max(ratios) < 1.5
    return len(shared) / len(theirs)


def test_genomes_align_as_with_last(world, contigs):
    ours = table(run("align", world.fasta, contigs[1], "-f", "tab").stdout.decode())
    assert compare(ours, last(world.fasta, contigs[1])) > 0.97


def test_proteins_align_as_with_last():
    generator = Random(9)
    families = [
        generator.letters(generator.randint(40, 400), AMINO_ACIDS * 5 + "XB") for _ in range(20)
    ]
    members = [generator.mutated(family, 0.3, 0.02, AMINO_ACIDS) for family in families * 4]
    path = write("p.fa", fasta((f"p{i}", each) for i, each in enumerate(members)))
    for options in ([], ["-pBL80", "-a11", "-b1", "-e60", "-x20", "-z50"]):
        ours = table(run("align", path, path, "-fTAB", *options).stdout.decode())
        assert compare(ours, last(path, path, *options, seeds="-p")) > 0.95
    assert "SAM cannot hold protein" in run("align", path, path, "-f", "sam", status=2).stderr


@pytest.mark.parametrize(
    "options",
    [
        {"min_score": 16},
        {"match": 2, "mismatch": 3, "gap_open": 5, "gap_extend": 2, "min_score": 27},
    ],
)
def test_evalues_agree_with_counts_on_random_sequences(options):
    generator = Random(10)
    sequences = {"r": generator.letters(40_000)}, {"q": generator.letters(40_000)}
    found = aligned(
        *sequences,
        {"seeds": ["1"]},
        max_hits=100,
        gapless_score=options["min_score"] * 2 // 3,
        **options,
    )
    expected = max(each.evalue for each in found)
    assert expected > 15
    assert abs(len(found) - expected) < 0.2 * expected + 3 * math.sqrt(expected)


def test_a_scheme_with_no_statistics_is_refused():
    for options in ({"match": 3}, {"match": 2, "gap_open": 0}):
        with pytest.raises(gpuseeds.OptionError, match=r"negative mean|too low"):
            aligned({"r": "ACGT"}, {"q": "ACGT"}, **options)


def test_with_a_least_score_it_aligns_without_evalues():
    path = write("r.fa", fasta({"r": Random(15).letters(200)}))
    for kind, end in (("maf", "a score=400\n"), ("blast", "\tnan\tnan\n"), ("paf", "AS:i:400\tcg")):
        done = run("align", path, path, "-r2", "-a0", "-e300", "-f", kind)
        assert end in done.stdout.decode()
        assert done.stderr.count("warning") == 1


def test_masks_silence_reversed_queries():
    generator = Random(11)
    units = [generator.letters(generator.randint(1, 3)) for _ in range(60)]
    letters = "".join(generator.letters(700) + generator.mutated(unit * 50, 0.1) for unit in units)
    sequences = {"r": letters}, {"q": letters[::-1]}
    assert len(aligned(*sequences)) > 100
    assert len(aligned(*sequences, {"mask": "simple"})) <= 1
    [whole, *_] = aligned({"r": letters}, {"q": letters}, {"mask": "simple"})
    assert whole.cigar == f"{len(letters)}M"


def test_lower_case_can_be_masked_in_seeds_or_extensions_too():
    core = Random(12).letters(300)
    queries = {"lower": core.lower(), "mostly": core[:25] + core[25:].lower()}

    def names(mask, **options):
        return [
            each.query
            for each in aligned({"r": core}, queries, {"mask": mask}, min_score=50, **options)
        ]

    assert names("none") == ["lower", "mostly"]
    assert names("lowercase", mask_extensions=False) == ["mostly"]
    assert names("lowercase") == []


def test_a_sequence_against_itself(world, monkeypatch):
    from gpuseeds.alignment import rounds

    letters, extended = world.sequences["three"], []
    monkeypatch.setattr(
        rounds,
        "extend_anchors",
        lambda *given, real=rounds.extend_anchors: extended.append(len(given[2])) or real(*given),
    )
    found = [
        each
        for each in aligned({"r": letters}, {"q": letters}, min_score=60)
        if not each.is_reverse
    ]
    assert [(each.query_start, each.reference_start) for each in found[:1]] == [(0, 0)]
    assert found[0].cigar == f"{len(letters)}M"
    assert [each.score for each in found[1:]] == [found[1].score] * 2
    assert sum(extended) < 300


def test_kinds_of_seed():
    generator = Random(13)
    core, transitions = generator.letters(600), str.maketrans("ACGT", "GTAC")
    changed = "".join(x.translate(transitions) if i % 5 == 4 else x for i, x in enumerate(core))

    def count(*seeds, **options):
        return len(aligned({"r": core}, {"q": changed}, {"seeds": seeds}, **options))

    found = {"1": 0, "11110": 1, "1111T": 1, "1111[AG CT]": 1, "1111[AC GT]": 0, "1,11110": 1}
    assert {seed: count(seed, seed_length=12) for seed in found} == found
    assert count("1", "11110", seed_length=12) == 1
    assert [count("1", seed_length=4), count("1")] == [1, 1]


@pytest.mark.parametrize(
    ("index", "options"),
    [({"step": 3}, {}), ({}, {"query_step": 4}), ({"memory": 200_000, "step": 2}, {})],
)
def test_sparse_seeds_and_volumes_find_the_best_too(world, contigs, index, options):
    gpuseeds.build_index(world.fasta, "other.gsi", preset="genome", **index)
    assert len(contents_of(gpuseeds.open_index("other.gsi")).tables) == (
        7 if "memory" in index else 1
    )
    ours, usual = (
        {
            each.query: each
            for each in reversed(
                list(gpuseeds.align(path, contigs[0].items(), options=AlignOptions(**chosen)))
            )
        }
        for path, chosen in (("other.gsi", options), (world.fasta, {}))
    )
    assert ours == usual


def test_a_matrix_file_has_reference_letters_in_rows():
    text = "# A comment\r\n#last -a9 -b3\r\n  a c g t\r\n"
    text += "A 5 -6 1 -6\r\nC -6 5 -6 -6\r\nG -6 -6 5 -6\r\nT -6 -6 -6 5\r\n"
    core = Random(14).letters(200)
    [found] = aligned(
        {"r": core},
        {"q": core.replace("A", "G")[:100] + core[102:]},
        {"seeds": ["T"]},
        matrix=write("m.mat", text.encode("utf-16")),
    )
    assert found.score >= 5 * 198 - 4 * core[:100].count("A") - 15
    for bad, message in (
        ("A C G T\nA 1 2\n", "line 2: expected a letter and 4"),
        ("A C\nA 1 -1\nC -1 1\n", "no score for G"),
    ):
        with pytest.raises(gpuseeds.InputError, match=message):
            aligned({"r": core}, {}, matrix=write("m.mat", bad))
    for name, message in (("BL62", "for protein"), ("BL63", "built in are")):
        with pytest.raises(gpuseeds.InputError, match=message):
            aligned({"r": core}, {}, matrix=name)


@pytest.mark.parametrize("copies", [20, 200])
def test_close_relatives_do_not_hide_each_other(copies):
    generator = Random(12)
    letters = generator.letters(1000)
    strains = {f"s{i}": generator.mutated(letters, 0.002, 0) for i in range(copies)}
    found = aligned(strains | {"same": letters}, {"q": letters})
    assert len(found) > 0.9 * copies
    assert [each.score for each in found if each.reference == "same"] == [1000]


def test_the_inside_of_a_perfect_tandem_repeat_seeds_nothing():
    unit = Random(13).letters(50)
    assert aligned({"a": unit * 2000}, {"q": unit * 20}) == []


def test_an_index_is_used_only_with_its_own_volumes(world, contigs, caplog):
    reference = write("a.fa", fasta(world.sequences))
    gpuseeds.build_index(reference, "a.fa.genome.gsi", preset="genome")
    assert index_for_alignment(reference, 1, memory=200_000).has_volumes
    assert "built with other parameters" in caplog.text
    assert index_for_alignment("a.fa.genome.gsi", 1, seeds=["Genome"], memory=10**9).path
    with pytest.raises(gpuseeds.IndexFileError, match="not built for this alignment"):
        index_for_alignment("a.fa.genome.gsi", 1, memory=200_000)
    with pytest.raises(gpuseeds.OptionError, match="number of bytes"):
        gpuseeds.build_index(reference, preset="genome", memory="1G")


def test_last_split_reads_the_maf(contigs):
    assert "mismap=" in peer("last-split", contigs[2])


def test_nm_is_that_of_calmd_over_ambiguity_codes():
    letters = Random(14).letters(300)
    theirs, ours = (letters[:100] + codes + letters[100:] for codes in ("RYKN", "RYMN"))
    files = write("a.fa", fasta({"a": theirs})), write("q.fa", fasta({"q": ours}))
    gpuseeds.align_files(*files, output="out.sam")
    assert records("out.sam")[0].get_tag("NM") == 2
    assert "NM:i:2" in peer("samtools", "calmd", "out.sam", "a.fa")


def test_what_align_cannot_take():
    generator = Random(15)
    protein = write("p.fa", fasta({"p": generator.letters(300, AMINO_ACIDS)}))
    dna = write("d.fa", fasta({"d": generator.letters(300)}))
    with pytest.raises(gpuseeds.InputError, match="record 1: this looks like DNA"):
        gpuseeds.align_files(protein, dna, output="out.maf")
    with pytest.raises(gpuseeds.InputError, match="sequence 1: names and sequences must be str"):
        gpuseeds.align(dna, [("q", None)])
