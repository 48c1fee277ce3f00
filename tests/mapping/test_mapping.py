import itertools
import re
from collections import Counter
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import gpuseeds
from gpuseeds import InsertSize, MapOptions, SamOptions
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds.mapping.inserts import NO_PAIRS
from gpuseeds.mapping.rounds import BatchMapping
from tests.mapping.helpers import ADAPTERS, aligned
from tests.oracles import bwa_score, gotoh, score_cigar
from tests.simulation import Random, changed, is_at_origin, reverse_complement
from tests.tools import body, fasta, fastq, records, write


def primaries(path):
    return [each for each in records(path) if not each.is_supplementary]


def test_reads_go_where_they_came_from(world):
    results = primaries(world.sam)
    assert [each.query_name for each in results[::2]] == [each[0] for each in world.pairs]
    confident = [each for each in results if each.mapping_quality >= 20]
    assert sum(map(is_at_origin, results)) > 0.97 * len(results)
    assert len(confident) > 0.9 * len(results)
    assert sum(not is_at_origin(each) for each in confident) <= 2


@pytest.mark.parametrize("length", [25, 36, 250, 1000])
def test_other_lengths(world, length):
    pairs = [
        each for each in world.simulate(150, rates=[0.01], length=length) if "tiny" not in each[0]
    ]
    gpuseeds.map_files(world.index, *world.write_pairs("lengths", pairs), output="out.sam")
    results = primaries("out.sam")
    assert sum(map(is_at_origin, results)) > 0.8 * len(results)
    assert all(is_at_origin(each) for each in results if each.mapping_quality >= 30)


def test_scores_are_those_of_the_cigars_and_near_the_optimum(world):
    results, optimal = [each for each in records(world.sam) if each.is_mapped], []
    for each in results:
        theirs, ours = world.sequences[each.reference_name], each.query_alignment_sequence
        arguments = theirs[each.reference_start :], ours, each.cigarstring, bwa_score, (6, 1, 6, 1)
        assert score_cigar(*arguments)[0] == each.get_tag("AS")
    for each in results[6:200:8]:
        window = world.sequences[each.reference_name][
            max(each.reference_start - 30, 0) : each.reference_end + 30
        ]
        best = max(
            gotoh(window, each.query_sequence, bwa_score, (6, 1, 6, 1), is_local=True).values()
        )
        optimal.append(best - 5 * (2 - each.cigarstring.count("S")) <= each.get_tag("AS") <= best)
    assert all(optimal)


@pytest.mark.parametrize(
    "settings", [{"threads": 1}, {"threads": 3, "batch_size": 64}, {"batch_size": 999}]
)
def test_threads_and_batches_change_nothing(world, settings):
    gpuseeds.map_files(world.index, *world.files, output="out.sam", **settings)
    assert Path("out.sam").read_bytes() == world.sam.read_bytes()


def test_a_pair_at_a_time_changes_nothing(world, stretches):
    stretches(100)
    files = world.write_pairs("few", world.pairs[:150])
    gpuseeds.map_files(world.index, *files, output="whole.sam")
    gpuseeds.map_files(world.index, *files, output="pairs.sam", batch_size=1)
    assert body("pairs.sam") == body("whole.sam")


@pytest.mark.parametrize(
    "limit", ["devices.cpu.LARGEST_ARRAY=1000000", "mapping.rounds.HITS_AT_ONCE=5000"]
)
def test_halving_changes_nothing_and_repeats_no_round(world, monkeypatch, limit):
    def counted(self, original=BatchMapping._place):
        placements = original(self)
        if self.round.rules.inserts != NO_PAIRS:
            hashes = self.round.reads["name_hash"][self.round.findings["read"]]
            rounds.append([(self.round.effort, each) for each in set(hashes.tolist())])
        return placements

    rounds, (name, value) = [], limit.split("=")
    monkeypatch.setattr(f"gpuseeds.{name}", int(value))
    monkeypatch.setattr("gpuseeds.mapping.rounds.HITS_PER_READ", 0)
    monkeypatch.setattr(BatchMapping, "_place", counted)
    gpuseeds.map_files(world.index, *world.files, output="halved.sam")
    assert body("halved.sam") == body(world.sam)
    assert len(rounds) > 4
    assert max(Counter(itertools.chain(*rounds)).values()) == 1


def test_shards_hold_exactly_the_records_of_one_run(world, stretches):
    stretches(1000)
    gpuseeds.map_files(world.index, *world.files, output="whole.sam")
    parts = []
    for shard in (1, 2, 3):
        stats = gpuseeds.map_files(
            world.index, *world.files, output="part.sam", shard=(shard, 3), batch_size=100 * shard
        )
        parts += map(str, records("part.sam"))
        assert stats.reads == 1000
    assert sorted(parts) == sorted(map(str, records("whole.sam")))


@pytest.mark.parametrize("is_reverse", [False, True])
@pytest.mark.parametrize(("copies", "cigar"), [(5, "60M6D70M"), (9, "60M2I76M")])
def test_gaps_are_left_aligned(is_reverse, copies, cigar):
    left, right = Random(0).letters(299) + "G", "T" + Random(1).letters(299)
    read = left[-60:] + "CA" * copies + right[:60]
    [result] = aligned(
        write("a.fa", fasta({"a": left + "CA" * 8 + right})),
        reverse_complement(read) if is_reverse else read,
    )
    assert (result.start, result.cigar, result.is_reverse) == (240, cigar, is_reverse)


def test_all_reads_spell_a_gap_beside_a_mismatch_alike():
    """Such a gap has several places with one score, and a read's anchor may lie on either side."""
    generator = Random(5)
    index = gpuseeds.build_index({"a": (genome := generator.letters(24_000))})
    for at in range(200, len(genome) - 200, 200):
        near = changed(genome[at - 3 : at] + genome[at + 2 : at + 5], [generator.randrange(6)])
        sample = genome[at - 100 : at - 3] + near + genome[at + 5 : at + 102]
        reads = [sample[start:][:100] for start in (30, 70)]
        reads = [("r", each) for each in reads + list(map(reverse_complement, reads))]
        found = [result.alignments[0] for result in gpuseeds.map_reads(index, reads)]
        assert len({each.start + int(each.cigar.partition("M")[0]) for each in found}) == 1


@pytest.mark.parametrize("size", [1, 30, 60])
def test_long_gaps(world, size):
    letters, _ = world.unique(8, 300)
    [deleted] = aligned(world.index, letters[:100] + letters[100 + size : 200 + size])
    [inserted] = aligned(world.index, letters[:100] + Random(size).letters(size) + letters[100:200])
    assert re.fullmatch(rf"\d+M{size}D\d+M", deleted.cigar)
    assert re.fullmatch(rf"\d+M{size}I\d+M", inserted.cigar)


def test_a_large_deletion_and_a_chimera_get_supplementary_records(world):
    letters, start = world.unique(9, 900)
    other = reverse_complement(world.sequences["three"][400:460])
    reads = write(
        "r.fq",
        fastq([("deletion", letters[:90] + letters[800:860]), ("chimera", letters[:90] + other)]),
    )
    gpuseeds.map_files(world.index, reads, output="out.sam")
    results = records("out.sam")
    assert [each.flag for each in results] == [0, 0x800, 0, 0x810]
    assert results[1].reference_end == start + 860
    for ours, theirs in (results[:2], results[1::-1], results[2:]):
        strand, cigar = "+-"[theirs.is_reverse], theirs.cigarstring.replace("H", "S")
        fields = (
            theirs.reference_name,
            theirs.reference_start + 1,
            strand,
            cigar,
            theirs.mapping_quality,
            theirs.get_tag("NM"),
        )
        assert ours.get_tag("SA") == ",".join(map(str, fields)) + ";"
    assert "H" in results[1].cigarstring
    gpuseeds.map_files(
        world.index,
        reads,
        output="out.sam",
        sam=SamOptions(soft_clip_supplementary=True, split_as_secondary=True),
    )
    assert [(each.flag, len(each.query_sequence)) for each in records("out.sam")[:2]] == [
        (0, 150),
        (0x100, 150),
    ]


def test_adapter_read_through_is_clipped_and_pairs(world):
    letters, start = world.unique(10, 60)
    ends = (each + ADAPTERS[0][:40] for each in (letters, reverse_complement(letters)))
    *_, result = gpuseeds.map_reads(world.index, [*world.pairs[:200], ("short", *ends)])
    (first,), (second,) = result.alignments, result.mate_alignments
    assert result.is_proper
    assert first.start == start
    assert min(first.mapq, second.mapq) >= 40
    assert re.fullmatch(r"6\dM\d\dS \d\dS6\dM", f"{first.cigar} {second.cigar}")


@pytest.mark.parametrize("diverged", [0, 1])
def test_a_mate_too_diverged_to_seed_is_rescued(world, diverged):
    letters, start = world.unique(11, 300)
    pair = [letters[:100], reverse_complement(letters[200:])]
    pair[diverged] = changed(pair[diverged], range(10, 100, 11))
    assert aligned(world.index, pair[diverged]) == ()
    [result] = gpuseeds.map_reads(world.index, [("r", *pair)])
    assert result.is_proper
    assert (result.alignments[0].start, result.mate_alignments[0].start) == (start, start + 200)


def test_exact_copies_share_reads_at_quality_zero_unless_a_mate_decides(world):
    three = world.sequences["three"]
    copy = three[2550:2650]
    results = [
        each.alignments[0]
        for each in gpuseeds.map_reads(world.index, [(f"r{i}", copy) for i in range(200)])
    ]
    shares = Counter((each.start, each.mapq) for each in results)
    assert set(shares) == {(2550, 0), (three.rindex(copy), 0)}
    assert min(shares.values()) > 70
    [pair] = gpuseeds.map_reads(world.index, [("r", three[2350:2450], reverse_complement(copy))])
    assert (pair.mate_alignments[0].start, pair.mate_alignments[0].mapq > 30) == (2550, True)
    assert [each.kind for each in aligned(world.index, copy, secondary=True)] == [
        "primary",
        "secondary",
    ]


@pytest.mark.parametrize("copies", [7, 40])
def test_many_copies_share_single_reads_evenly(copies):
    generator = Random(5)
    unit = generator.letters(600)
    contigs = {f"c{i}": generator.letters(300) + unit for i in range(copies)}
    reads = [(f"r{i}", unit[i % 400 :][:150]) for i in range(100 * copies)]
    results = gpuseeds.map_reads(write("a.fa", fasta(contigs)), reads)
    shares = Counter(each.alignments[0].reference for each in results)
    assert all(60 < shares[name] < 140 for name in contigs)


def test_copies_that_end_with_the_read_share_it_too():
    generator = Random(5)
    unit = generator.letters(100)
    contigs = {f"c{i}": unit + generator.letters(50) for i in range(40)}
    results = gpuseeds.map_reads(
        write("a.fa", fasta(contigs)), [(f"r{i}", unit) for i in range(999)]
    )
    assert {each.alignments[0].reference for each in results} == set(contigs)


@pytest.mark.parametrize("is_reverse", [False, True])
def test_a_short_part_does_not_hide_a_long_one_on_its_diagonal(is_reverse):
    letters = Random(6).letters(1000)
    reference = write("a.fa", fasta({"a": letters[:500], "b": letters[501:]}))
    for start, contig in ((465, "b"), (385, "a")):
        read = letters[start : start + 150]
        best = aligned(reference, reverse_complement(read) if is_reverse else read)[0]
        assert (best.reference, best.score) == (contig, 114 + (contig == "a"))


@pytest.mark.parametrize("length", [25, 32])
def test_matches_of_the_least_seed_length_are_found(length):
    letters = Random(7).letters(3000)
    reads = [("r", letters[at : at + length]) for at in range(0, 2900, 29)]
    options = MapOptions(min_seed_length=length)
    results = gpuseeds.map_reads(write("a.fa", fasta({"a": letters})), reads, options=options)
    assert all(each.alignments for each in results)


costs = st.sampled_from([1, 2, 7, 25, 1000])
free_costs = st.just(0) | costs


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Pairs in which only a little matches, and that in many places."""
    generator, path = Random(8), tmp_path_factory.mktemp("awkward") / "a.fa"
    letters, unit = generator.letters, generator.letters(40)
    genome = "".join(letters(500) + unit for _ in range(80)) + "CA" * 200 + letters(500)
    path.write_text(fasta({"a": genome, "b": unit}))
    parts = [
        letters(55) + unit + letters(55),
        "CA" * 30 + letters(40),
        genome[400:700],
        letters(99),
    ]
    pairs = [(f"r{i}", a, b) for i, (a, b) in enumerate(itertools.product(parts, repeat=2))]
    return gpuseeds.build_index(path), pairs


@given(
    st.builds(
        MapOptions,
        match=st.sampled_from([1, 3, 10]),
        mismatch=st.none() | costs,
        gap_open=st.none() | st.tuples(free_costs, free_costs),
        gap_extend=st.none() | st.tuples(costs, costs),
        clip=st.tuples(free_costs, free_costs),
        min_score=st.none() | free_costs,
        secondary=st.booleans(),
    )
)
@example(MapOptions(clip=25))
def test_any_options_give_whole_alignments_whatever_memory_held(awkward, options):
    def mapped(garbage):
        def allocate(device, count, dtype):
            array = original(device, count, dtype)
            array.view("u1")[:] = garbage
            return array

        with mock.patch.object(CpuDevice, "allocate", allocate):
            return list(gpuseeds.map_reads(*awkward, options=options, device="cpu", threads=1))

    original = CpuDevice.allocate
    results = mapped(0x55)
    assert results == mapped(0xAA)
    for result, (_, letters, _) in zip(results, awkward[1], strict=True):
        for each in result.alignments:
            assert sum(map(int, re.findall(r"(\d+)[MIS]", each.cigar))) == len(letters)


@pytest.mark.parametrize("read", [("r", None), (1, "ACGT"), ("r", "A", 2), ("r",), 7])
def test_reads_must_be_text(world, read):
    with pytest.raises(gpuseeds.InputError, match="read 1: names and sequences must be str"):
        gpuseeds.map_reads(world.index, [read])


@pytest.mark.parametrize("options", [{"insert_size": 300}, {"clip": (6, 6, 6)}])
def test_options_of_the_wrong_shape(options):
    with pytest.raises(gpuseeds.OptionError):
        MapOptions(**options)


def test_quality_follows_the_lead_over_a_rival():
    generator = Random(3)
    read, flanks = generator.letters(100), [generator.letters(500) for _ in range(3)]
    qualities = []
    for count in range(4):
        parts = flanks[0], read, flanks[1], changed(read, (30, 50, 70)[:count]), flanks[2]
        reference = write("a.fa", fasta({"a": "".join(parts)}))
        gpuseeds.map_files(reference, write("r.fq", fastq([("r", read)])), output="out.sam")
        [record] = records("out.sam")
        qualities.append(record.mapping_quality)
        assert count == 3 or record.get_tag("XS") == 100 - 5 * count
    assert qualities[0] == 0
    assert 20 < qualities[1] < 30 < qualities[2] < qualities[3] == 60


def pair_of(world, copy, size):
    letters, _ = world.unique(copy, size)
    return f"r{copy}", letters[:100], reverse_complement(letters[-100:])


def test_proper_pairs(world):
    def are_proper(pairs, **options):
        return [
            each.is_proper
            for each in gpuseeds.map_reads(world.index, pairs, options=MapOptions(**options))
        ]

    amplicons = [pair_of(world, copy, 250) for copy in range(40)]
    name, first, second = amplicons[0]
    odd = [
        pair_of(world, 41, 900),
        (name, reverse_complement(first), reverse_complement(second)),
        (name, first, reverse_complement(second)),
    ]
    assert are_proper([*amplicons, pair_of(world, 40, 254), *odd]) == [True] * 41 + [False] * 3
    assert are_proper([amplicons[0], odd[0]]) == [True, True]
    assert are_proper([amplicons[0], odd[0]], insert_size=InsertSize(900, 20)) == [False, True]


@pytest.mark.parametrize("diverged", [None, 0, 1])
def test_the_proper_range_holds_to_the_base(world, diverged):
    options = MapOptions(insert_size=InsertSize(400, 20, 450, 350))
    pairs = [list(pair_of(world, 13, size)) for size in (349, 350, 450, 451)]
    for pair in pairs if diverged is not None else ():
        pair[1 + diverged] = changed(pair[1 + diverged], range(10, 100, 11))
    results = gpuseeds.map_reads(world.index, pairs, options=options)
    assert [each.is_proper for each in results] == [False, True, True, False]


@pytest.mark.parametrize("offsets", [(), range(10, 100, 11)], ids=["seeded", "rescued"])
def test_a_mate_in_a_tandem_repeat_takes_the_likeliest_copy_with_doubt(offsets):
    generator = Random(4)
    flank, unit = generator.letters(300), generator.letters(40)
    reference = write("a.fa", fasta({"a": flank + unit * 9 + generator.letters(300)}))
    mate = reverse_complement(changed((unit * 3)[:100], offsets))
    pairs = [(f"r{i}", flank[100:200], mate) for i in range(30)]
    for mean, starts in ((420, {420}), (400, {380, 420})):
        options = MapOptions(insert_size=InsertSize(mean, 40))
        found = [
            each.mate_alignments[0]
            for each in gpuseeds.map_reads(reference, pairs, options=options)
        ]
        assert {each.start for each in found} == starts
        assert max(each.mapq for each in found) < 10


@pytest.mark.parametrize(
    ("size", "kind"), [(45, "supplementary"), (30, "supplementary"), (22, None)]
)
@pytest.mark.parametrize("seed", range(8))
def test_a_short_second_part_is_found_if_it_has_the_least_score(seed, size, kind):
    generator = Random(seed)
    first, second = generator.letters(200), generator.letters(size)
    reference = write("a.fa", fasta({"a": first, "b": second}))
    _, *others = aligned(reference, first + second, secondary=True)
    assert [each.kind for each in others] == ([kind] if kind else [])


def test_a_weak_rival_is_no_secondary_alignment():
    read = Random(6).letters(100)
    reference = write("a.fa", fasta({"a": read, "b": read[:70]}))
    assert [
        len(aligned(reference, read, secondary=True, min_score=least, mismatch=20))
        for least in (70, 71)
    ] == [2, 1]


def test_scoring_options(world):
    letters, _ = world.unique(12)
    swap = str.maketrans("ACGT", "CGTA")
    tail = letters[:97] + letters[97].translate(swap) + letters[98:]
    gapped = letters[:50] + letters[53:]
    assert [
        aligned(world.index, tail, **each)[0].cigar
        for each in ({}, {"clip": (5, 0)}, {"clip": (0, 5)}, {"mismatch": 9})
    ] == ["100M", "97M3S", "100M", "97M3S"]
    assert [
        aligned(world.index, gapped, **each)[0].score
        for each in ({}, {"match": 2}, {"gap_open": (2, 9)}, {"gap_extend": 3})
    ] == [88, 176, 92, 82]
    assert aligned(world.index, letters, min_score=101) == ()
    assert aligned(world.index, letters[:40], min_seed_length=53) == ()
    with pytest.raises(gpuseeds.OptionError, match="match must be from 1 to 10"):
        MapOptions(match=11)


def test_reads_in_memory_map_as_files_do(world, stretches):
    ours = [
        (each.reference, each.start, each.cigar, each.mapq, result.is_proper)
        for result in gpuseeds.map_reads(world.fasta, iter(world.pairs))
        for each in (*result.alignments, *result.mate_alignments)
    ]
    results = [each for each in records(world.sam) if each.is_mapped]
    assert ours == [
        (
            each.reference_name,
            each.reference_start,
            each.cigarstring.replace("H", "S"),
            each.mapping_quality,
            each.is_proper_pair,
        )
        for each in results
    ]
    stretches(3)
    assert [
        each.name for each in gpuseeds.map_reads(world.index, [(name, "") for name in "abcde"])
    ] == list("abcde")
    assert list(gpuseeds.map_reads(world.index, [])) == []
    with pytest.raises(gpuseeds.InputError, match=r"read 5 \(e\): '!' is not a nucleotide"):
        list(
            gpuseeds.map_reads(world.index, [*((name, "A") for name in "abcd"), ("e", "A", "AC!")])
        )


def test_statistics_count_the_records(world, capfd):
    stats = gpuseeds.map_files(world.index, *world.files, output="out.sam")
    results = primaries(world.sam)
    assert stats.reads == 3000
    assert stats.paired == 3000
    assert stats.properly_paired == sum(each.is_proper_pair for each in results)
    assert stats.mapq == Counter(each.mapping_quality for each in results if each.is_mapped)
    assert stats.insert_sizes == Counter(
        abs(each.template_length) for each in results[::2] if each.is_proper_pair
    )
    assert 100 < stats.proper_range[0] < 200 < 400 < stats.proper_range[1] < 500
    assert capfd.readouterr() == ("", "")
