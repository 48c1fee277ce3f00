"""Adapters and tails of G are clipped at the fragment's end, and nothing else is."""

from pathlib import Path

import pytest

import gpuseeds
from gpuseeds import MapOptions
from tests.simulation import Random, reverse_complement
from tests.tools import body, fastq, gpuseeds_in_process, peer, records, write
from tests.writing.test_bam import assert_as_htslib_encodes

TRUSEQ = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGTA"
UNKNOWN = "GTTCAGAGTTCTACAGTCCGACGATC", "TCGTATGCCGTCTTCTGCTTGAAAAA"
TRIM = MapOptions(trim=True)


def read_through(world, sizes, adapters=TRUSEQ, rate=0.005, lengths=(100, 100)):
    generator, pairs = Random(5), []
    for i, size in enumerate(sizes):
        fragment = world.unique(i % 8, 1000)[0][generator.randrange(500) :][:size]
        strands = [fragment, reverse_complement(fragment)][:: generator.choice([1, -1])]
        reads = zip(strands, adapters, lengths, strict=True)
        mates = [(each + adapter + "G" * 100)[:length] for each, adapter, length in reads]
        pairs.append((f"{i}_{size}", *(generator.mutated(each, rate, 0) for each in mates)))
    return pairs


def kept_by(world, pairs, options=TRIM, files=2):
    """For each read: its fragment's size, and where its alignment ends, counted from its start."""
    paths = world.write_pairs("through", pairs)[:files]
    stats = gpuseeds.map_files(world.index, *paths, output="out.sam", options=options)
    found = records("out.sam")
    assert len(found) == files * len(pairs)
    ends = [
        each.is_mapped and (len(each.seq) - each.qstart if each.is_reverse else each.qend)
        for each in found
    ]
    return stats, [
        (int(each.qname.split("_")[1]), end) for each, end in zip(found, ends, strict=True)
    ]


@pytest.mark.parametrize("adapters", [TRUSEQ, UNKNOWN], ids=["common", "unknown"])
@pytest.mark.parametrize("lengths", [(100, 100), (100, 70)])
def test_pairs_end_where_their_fragments_do(world, adapters, lengths):
    sizes = list(range(35, 300))
    stats, found = kept_by(world, read_through(world, sizes, adapters, 0, lengths))
    assert [end for _, end in found] == [min(size, each) for size in sizes for each in lengths]
    assert stats.trimmed_bases == sum(max(each - size, 0) for size in sizes for each in lengths)


def test_errors_do_not_hide_the_end(world):
    sizes = list(range(40, 140)) * 4
    stats, found = kept_by(world, read_through(world, sizes, rate=0.02))
    assert all(end <= size for size, end in found)
    assert stats.trimmed == 2 * sum(size < 100 for size in sizes)


@pytest.mark.parametrize(
    ("adapters", "options"),
    [(TRUSEQ, TRIM), (UNKNOWN, MapOptions(adapters=f"ACGTACGTAAN, {UNKNOWN[0].lower()}"))],
)
def test_single_reads_need_seven_letters_of_adapter(world, adapters, options):
    sizes = [*range(30, 94), *range(100, 200)]
    stats, found = kept_by(world, read_through(world, sizes, adapters, 0), options, files=1)
    assert [end for _, end in found] == [min(size, 100) for size in sizes]
    assert stats.trimmed == 64


def test_adapter_alone_and_tails_of_g_map_nowhere():
    generator = Random(8)
    start = generator.letters(70) + "ATCA"
    genome = (
        generator.letters(900) + TRUSEQ[0] + "G" * 90 + generator.letters(300) + start + "T" * 9
    )
    reads = [
        ("dimer", TRUSEQ[0] + "G" * 66),
        ("dark", "G" * 100),
        ("tail", start + "GGGAG" + "G" * 50),
    ]
    plain, trimmed = (
        [
            [each.cigar for each in read.alignments]
            for read in gpuseeds.map_reads({"a": genome}, reads, options=options)
        ]
        for options in (None, TRIM)
    )
    assert all(plain)
    assert trimmed == [[], [], ["74M55S"]]


def test_mates_in_a_tandem_repeat_stay_whole():
    generator = Random(9)
    arrays = [(generator.letters(period) * 200)[:400] for period in range(1, 40)]
    genome = "".join(generator.letters(50) + each for each in arrays)
    pairs = [
        (f"r{i}", each[:100], reverse_complement(each[-100:])) for i, each in enumerate(arrays)
    ]
    pairs = [each for each in pairs if "G" * 10 not in each[1] + each[2]]
    found = list(gpuseeds.map_reads({"a": genome}, pairs, options=TRIM))
    assert {each.cigar for pair in found for each in (*pair.alignments, *pair.mate_alignments)} == {
        "100M"
    }


def test_mates_across_a_tandem_duplication_stay_whole():
    generator = Random(10)
    genome = generator.letters(500) + generator.letters(200) * 2 + generator.letters(500)
    places = [(at, at + size) for at in range(500, 700, 3) for size in (250, 270)]
    pairs = [
        (f"r{a}", genome[a : a + 100], reverse_complement(genome[b - 100 : b])) for a, b in places
    ]
    found = list(gpuseeds.map_reads({"a": genome}, pairs, options=TRIM))
    assert {each.cigar for pair in found for each in (*pair.alignments, *pair.mate_alignments)} == {
        "100M"
    }


def test_records_keep_their_bases_and_agree_with_other_tools(world):
    pairs = read_through(world, list(range(5, 120)), rate=0.02)
    split = world.unique(1, 45)[0] + reverse_complement(world.unique(5, 40)[0])
    pairs.append(
        ("split_85", *((each + TRUSEQ[0])[:100] for each in (split, reverse_complement(split))))
    )
    paths = world.write_pairs("whole", pairs)
    assert_as_htslib_encodes(world.index, *paths, options=TRIM)
    assert sum(each.is_supplementary for each in records("ours.sam")) == 2
    peer("samtools", "fastq", "-n", "-1", "1.fq", "-2", "2.fq", "ours.sam")
    assert [Path(name).read_text() for name in ("1.fq", "2.fq")] == [x.read_text() for x in paths]
    write("again.sam", peer("samtools", "calmd", "ours.sam", world.fasta))
    assert body("again.sam") == body("ours.sam")
    for ours in records("ours.sam"):
        source = pairs[-1] if ours.qname == "split_85" else pairs[int(ours.qname.split("_")[0])]
        assert ours.get_forward_sequence() in source[1 + ours.is_read2]
        assert ours.is_unmapped or ours.infer_read_length() == 100


def test_an_adapter_must_be_long_enough_to_tell(world, capsys):
    reads = write("r.fq", fastq([("r", "ACGT")]))
    gpuseeds_in_process("map", world.fasta, reads, "--adapter", "AGATCGGAAG,ACGT", status=2)
    assert "at least 8 of the letters" in capsys.readouterr().err
