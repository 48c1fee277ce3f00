"""Mapping quality as callers use it: in samples that differ from the reference, and in repeats."""

import pytest

import gpuseeds
from gpuseeds import InsertSize, MapOptions
from gpuseeds.mapping.rounds import BatchMapping
from tests.simulation import Random, changed, reverse_complement
from tests.tools import fasta, records, write

GENOME = Random(24).letters(100_000)
SIZES = 1, 2, 5, 10, 20, 50, 200
DIFFERENCES = {
    "a deletion": (lambda unit: unit[:230] + "T" + unit[230:], 143),
    "an insertion": (lambda unit: unit[:190] + unit[191:], 142),
    "a mismatch": (lambda unit: changed(unit, [200]), 145),
    "two mismatches": (lambda unit: changed(unit, [200, 211]), 140),
}


def indexed(folder, sequences):
    (path := folder / "a.fa").write_text(fasta(sequences))
    return gpuseeds.build_index(path)


def primaries(index, reads):
    options = MapOptions(insert_size=InsertSize(400, 50))
    results = gpuseeds.map_reads(index, [("r", *each) for each in reads], options=options)
    return [each.alignments[0] if each.alignments else None for each in results]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return indexed(tmp_path_factory.mktemp("plain"), {"a": GENOME})


@pytest.mark.parametrize("rate", [0.04, 0.08, 0.12])
@pytest.mark.parametrize("mates", [1, 2])
@pytest.mark.parametrize("clean", [0, 900], ids=["a diverged sample", "a diverged region"])
def test_a_read_with_no_rival_gets_60_however_diverged(plain, rate, mates, clean):
    generator = Random(1)
    fragments = [
        generator.mutated(GENOME[at : at + 400], rate * (number < 200))
        for number, at in enumerate(generator.sample(range(99_000), 200 + clean))
    ]
    reads = [(each[:150], reverse_complement(each[-150:]))[:mates] for each in fragments]
    found = [each.mapq for each in primaries(plain, reads)[:200] if each and each.score >= 50]
    assert len(found) > 150
    assert found.count(60) >= 0.98 * len(found)


@pytest.mark.parametrize("difference", DIFFERENCES)
def test_quality_falls_with_more_rivals_and_all_are_shown(tmp_path, difference):
    generator, (change, score) = Random(2), DIFFERENCES[difference]
    units = {size: generator.letters(400) for size in SIZES}
    families = {f"f{size}": unit + size * change(unit) for size, unit in units.items()}
    index = indexed(tmp_path, families)
    reads = write("r.fa", fasta({f"f{size}": unit[125:275] for size, unit in units.items()}))
    gpuseeds.map_files(index, reads, output="best.sam")
    gpuseeds.map_files(index, reads, output="all.sam", options=MapOptions(secondary=True))
    best = records("best.sam")
    qualities = [each.mapq for each in best]
    # Of a large family the seeds show a sample, which may or may not hold the read's own copy.
    assert all(quality <= min(qualities[:i]) + 1 for i, quality in enumerate(qualities) if i)
    assert qualities[-1] + 20 <= qualities[0] < 50
    assert {each.get_tag("XS") for each in best} == {score}
    assert [each.get_tag("XA").count(";") for each in best[:3]] == [1, 2, 5]
    names = [each.query_name for each in records("all.sam") if each.is_secondary]
    assert [names.count(name) for name in families] == list(SIZES)


def test_a_lead_of_one_mismatch_in_a_family_counts_only_beside_the_mate(tmp_path):
    unit = Random(3).letters(300)
    copies = {f"c{at}": changed(unit, [at]) for at in range(100, 180, 10)}
    index = indexed(tmp_path, {"a": GENOME[:5000] + unit + GENOME[5000:20_000]} | copies)
    read, beside, far = unit[50:200], GENOME[5000:5150], GENOME[15_000:15_150]
    reads = [
        (read, reverse_complement(beside)),
        (read,),
        (read, reverse_complement(far)),
        (unit[90:190] + far[:50],),
    ]
    found = primaries(index, reads)
    assert [each.start for each in found] == [5050, 5050, 5050, 5090]
    anchored, single, discordant, split = (each.mapq for each in found)
    assert (anchored, discordant, split) == (60, 0, 0)
    assert 0 < single < 10


@pytest.mark.parametrize("length", [30, 32, 35])
def test_a_very_short_read_is_trusted_with_either_allele(plain, length):
    starts = range(0, 90_000, 300)
    reads = [(changed(GENOME[at : at + length], [at // 300 % length]),) for at in starts]
    found = primaries(plain, reads)
    assert [each and each.start for each in found] == list(starts)
    assert min(each.mapq for each in found) >= 25


def test_a_mate_does_not_vouch_for_one_unit_of_a_tandem_repeat():
    generator, arrays = Random(4), {}
    for number in range(150):
        unit = generator.letters(generator.randint(8, 20))
        array = generator.mutated((unit * 40)[:240], 0.03)
        arrays[str(number)] = generator.letters(400) + array + generator.letters(100)
    places = [(name, at) for name in arrays for at in range(420, 580, 8)]
    reads = [
        (generator.mutated(arrays[name][at:][:36], 0.03), arrays[name][at - 350 :][:36])
        for name, at in places
    ]
    found = primaries(gpuseeds.build_index(arrays), [(reverse_complement(a), b) for a, b in reads])
    sure = [
        abs(each.start - at) < 8
        for each, (_, at) in zip(found, places, strict=True)
        if each and each.mapq >= 45
    ]
    assert len(sure) > 50
    assert all(sure)


def test_a_read_among_its_copies_is_doubted_without_a_search_for_them_all(monkeypatch):
    generator, searched = Random(5), []
    unit = generator.letters(300)
    copies = {str(number): generator.mutated(unit, 0.002) for number in range(400)}
    index, place = gpuseeds.build_index(copies | {"a": GENOME}), BatchMapping._place

    def watched(self):
        searched.append(self.round.effort.is_deep * self.slots)
        return place(self)

    monkeypatch.setattr(BatchMapping, "_place", watched)
    found = primaries(index, [(each[120:170],) for each in copies.values()])
    assert sum(each.mapq < 10 for each in found) > 0.95 * len(found)
    assert sum(searched) < len(copies) / 50
