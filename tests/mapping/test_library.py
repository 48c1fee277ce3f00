"""What a run learns from its own reads, and the effort that it saves by that."""

import logging
from collections import Counter

import pytest

import gpuseeds
from gpuseeds.mapping.rounds import BatchMapping
from tests.simulation import Random, changed, reverse_complement
from tests.tools import body, fasta, records, write

GENOME = Random(21).letters(60_000)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "a.fa"
    path.write_text(fasta({"a": GENOME}))
    return gpuseeds.build_index(path)


def library(count, mean, deviation, flaws=(), faces_out=False):
    generator, pairs = Random(mean), []
    for number in range(count):
        size = round(generator.gauss(mean, deviation))
        fragment = GENOME[generator.randrange(len(GENOME) - size) :][:size]
        mates = [changed(each[:80], flaws) for each in (fragment, reverse_complement(fragment))]
        pairs.append((f"{mean}_{number}", *map(reverse_complement if faces_out else str, mates)))
    return pairs


def mapped(world, plain, pairs, output="out.sam", **settings):
    return gpuseeds.map_files(
        plain, *world.write_pairs("library", pairs), output=output, **settings
    )


def test_pairs_with_errors_count_towards_the_insert_size(world, plain):
    pairs = library(100, 300, 10) + library(300, 500, 60, flaws=(50, 62, 70))
    assert mapped(world, plain, pairs).properly_paired > 790


def test_pairs_in_repeats_do_not_count(world):
    reference = write("a.fa", fasta({"a": GENOME, "b": GENOME[:20_000]}))
    pairs = [
        ("r", GENOME[at:][:80], reverse_complement(GENOME[at + 820 :][:80])) for at in range(300)
    ]
    low, high = mapped(world, reference, pairs + library(100, 300, 10)).proper_range
    assert 200 < low < 300 < high < 400


def test_long_tails_beside_a_sharp_peak_are_proper(world, plain):
    pairs = library(850, 340, 10) + library(150, 270, 12)
    assert mapped(world, plain, pairs).properly_paired > 1990


def test_a_second_peak_beside_a_broad_one_is_not(world, plain):
    pairs = library(930, 400, 60) + library(70, 900, 40)
    assert mapped(world, plain, pairs).properly_paired == 2 * 930


def test_an_outward_library_is_proper_and_rescued(world, plain, caplog):
    caplog.set_level(logging.INFO)
    pairs = library(200, 3000, 300, faces_out=True)
    name, first, second = pairs[0]
    stats = mapped(world, plain, [*pairs, (name, first, changed(second, range(10, 80, 11)))])
    assert stats.properly_paired == 402
    assert 1000 < stats.proper_range[0] < 2200 < 3800 < stats.proper_range[1] < 5000
    assert "outward pairs" in caplog.text


@pytest.mark.parametrize("later", [(700, 50), (3000, 200, (), True)], ids=["longer", "outward"])
def test_a_later_library_is_followed_alike_by_all_threads_and_shards(
    world, plain, stretches, caplog, later
):
    stretches(2000)
    pairs = library(1000, 200, 20) + library(2000, *later) + library(1000, 200, 20)
    assert mapped(world, plain, pairs, "whole.sam", threads=1).properly_paired > 7980
    assert caplog.text.count("insert sizes change from read 2,001") == 1
    mapped(world, plain, pairs, threads=3, batch_size=6000)
    assert body("out.sam") == body("whole.sam")
    parts = []
    for shard in (1, 2, 3):
        mapped(world, plain, pairs, shard=(shard, 3), batch_size=700 * shard)
        parts += map(str, records("out.sam"))
    assert sorted(parts) == sorted(map(str, records("whole.sam")))
    assert [each.is_proper for each in gpuseeds.map_reads(plain, pairs)] == [
        each.is_proper_pair for each in records("whole.sam") if each.flag & 0x840 == 0x40
    ]


UNUSABLE = ("unusable", "N" * 80, "N" * 80)


@pytest.mark.parametrize(
    "start",
    [[UNUSABLE] * 2000, [UNUSABLE] * 4000, library(1000, 500, 100)],
    ids=["unusable", "unusable for longer than is held back", "wider"],
)
def test_the_range_narrows_after_a_start_that_is(world, plain, stretches, monkeypatch, start):
    stretches(2000)
    monkeypatch.setattr("gpuseeds.mapping.inserts.MOST_SAMPLED", 3)
    later = library(1000, 300, 12)
    later[1::50] = [("deletion", *each[1:]) for each in library(20, 700, 12)]
    mapped(world, plain, start + later, "whole.sam")
    found = records("whole.sam")[2 * len(start) :]
    assert [each.query_name for each in found if not each.is_proper_pair] == ["deletion"] * 40
    parts = []
    for shard in (1, 2):
        mapped(
            world, plain, start + later, shard=(shard, 2), threads=shard, batch_size=3000 * shard
        )
        parts += map(str, records("out.sam"))
    assert sorted(parts) == sorted(map(str, records("whole.sam")))


def test_scarce_pairs_add_up_to_an_estimate_that_holds_from_the_first(world, plain, stretches):
    stretches(200)
    usable = library(1, 700, 0) + library(79, 300, 12)
    pairs = [each for pair in usable for each in (pair, *[UNUSABLE] * 9)]
    assert mapped(world, plain, pairs).properly_paired == 2 * 79
    assert sum(each.is_proper for each in gpuseeds.map_reads(plain, pairs)) == 79


@pytest.fixture
def family():
    """A reference with an old repeat family, and pairs from a copy that it lacks."""
    generator = Random(2)
    unit = generator.letters(400)
    copies = {f"c{i}": generator.mutated(unit, 0.08, 0) for i in range(300)}
    absent = (generator.mutated(unit, 0.08, 0) for _ in range(100))
    pairs = [("foreign", each[:150], reverse_complement(each[-150:])) for each in absent]
    return write("a.fa", fasta({"a": GENOME} | copies)), pairs


@pytest.mark.parametrize(("flaws", "are_sought"), [((), False), (range(5, 80, 10), True)])
def test_reads_from_an_absent_copy_are_sought_deeply_only_in_a_run_with_as_many_errors(
    family, monkeypatch, flaws, are_sought
):
    def counted(self, original=BatchMapping._place):
        is_long = self.round.reads["length"][self.round.findings["read"]] == 150
        reads[self.round.effort.max_hits] += int(is_long.sum())
        return original(self)

    reads, (reference, foreign) = Counter(), family
    monkeypatch.setattr(BatchMapping, "_place", counted)
    usual = [
        (name, a[:25] + b[25:], c)
        for (name, a, _), (_, b, c) in zip(
            library(900, 400, 20), library(900, 400, 20, flaws), strict=True
        )
    ]
    list(gpuseeds.map_reads(reference, usual + foreign))
    assert (reads[256] > 20) == are_sought, reads


def test_a_run_of_mostly_foreign_reads_skips_the_cheapest_round_and_loses_nothing(
    plain, monkeypatch
):
    def counted(self, original=BatchMapping._place):
        rounds.append(self.round.effort.spacing)
        return original(self)

    rounds, letters = [], Random(3).letters
    monkeypatch.setattr(BatchMapping, "_place", counted)
    reads = [("foreign", letters(80)) for _ in range(900)] + [
        each[:2] for each in library(100, 300, 9)
    ]
    assert sum(bool(each.alignments) for each in gpuseeds.map_reads(plain, reads)) == 100
    assert set(rounds[1:]) == {1}
