"""The track of unique pieces, and what is proved from it, against exhaustive searches."""

import itertools
import re

import numpy as np
import pytest

import gpuseeds
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds.index.model import contents_of
from gpuseeds.mapping import tuning
from gpuseeds.mapping.alts import NO_ALTS
from gpuseeds.mapping.rounds import BatchMapping
from gpuseeds.mapping.target import target_of
from gpuseeds.reading.batches import batch_of
from gpuseeds_kernels.mapping import proof
from gpuseeds_kernels.mapping.settings import Inserts
from gpuseeds_kernels.sequences.text import MARGIN
from tests.mapping.helpers import ADAPTERS
from tests.simulation import Random, changed, pair, reverse_complement

INSERTS = Inserts(200, 400, 300, 30)
NEVER = -1000


def repetitive(generator):
    """Copies of every age on both strands, tandem repeats, a palindrome and a gap."""
    parts, arm = [generator.letters(700)], generator.letters(80)
    for rate in (0, 0.005, 0.01, 0.02, 0.04, 0.08) * 2:
        whole = "".join(parts)
        start = generator.randrange(len(whole) - 400)
        copy = generator.mutated(whole[start:][: generator.randint(60, 400)], rate, rate / 8)
        copy = reverse_complement(copy) if generator.random() < 0.5 else copy
        tandem = generator.letters(generator.choice([1, 2, 5, 23, 60])) * 30
        parts += [copy, generator.letters(200), generator.mutated(tandem[:130], rate)]
        parts += [generator.letters(150)]
    odd = arm + reverse_complement(arm) + generator.letters(200) + "N" * 70 + generator.letters(300)
    return {"one": "".join(parts[:25]), "two": "".join(parts[25:]) + odd}


def text_of(sequences):
    return "N" * MARGIN + "N".join(sequences.values()) + "N" * MARGIN


def pieces_of(index):
    bits = np.unpackbits(contents_of(index).cuts.byteswap().view(np.uint8))
    return list(itertools.pairwise(np.flatnonzero(bits)))


@pytest.mark.parametrize("seed", range(4))
def test_every_piece_occurs_once_on_both_strands(seed):
    text = text_of(sequences := repetitive(Random(seed)))
    both = text + reverse_complement(text)
    pieces = [text[begin:end] for begin, end in pieces_of(gpuseeds.build_index(sequences))]
    known = [each for each in pieces if "N" not in each]
    assert [each for each in known if both.find(each) != both.rfind(each)] == []
    assert sum(len(each) for each in known if len(each) <= 25) > 0.45 * len(text)


def test_the_pieces_do_not_depend_on_threads_or_shares(world, monkeypatch):
    monkeypatch.setattr("gpuseeds.index.pieces.SHARE", 3 * 4096)
    assert pieces_of(gpuseeds.build_index(world.fasta, threads=3)) == pieces_of(world.index)


def best_by_end(text, read, barred):
    """For each diagonal, the best score of an alignment that ends on it and has no pair on the
    barred ones. Gotoh's recurrences, with bwa's scores and its cost for clipping."""
    letters, ramp = np.frombuffer(text.encode(), np.uint8), np.arange(len(text))
    cells = inserting = best = np.full(len(text), NEVER)
    for i, letter in enumerate(read.encode()):
        before = np.maximum(np.r_[NEVER, cells[:-1]], -5 * (i > 0))
        paired = before + np.where(letters == letter, 1, -4)
        paired[[each + i for each in barred]] = NEVER
        best = np.maximum(best, np.roll(paired, -i) - 5 * (i < len(read) - 1))
        inserting = np.maximum(inserting, cells - 6) - 1
        cells = np.maximum(paired, inserting)
        cells = np.maximum(cells, np.maximum.accumulate(cells + ramp) - ramp - 6)
    return best


class Watched(CpuDevice):
    def run(self, kernel, tasks, arguments):
        super().run(kernel, tasks, arguments)
        if kernel is proof.prove_templates:
            round, self.placements, self.proofs = arguments
            self.is_proved = round.findings["is_settled"] > 0


def first_pass(index, templates):
    options, letters = gpuseeds.MapOptions(), sum(index.lengths)
    rules = tuning.rules_for(options, letters, INSERTS, 0.01)
    efforts, device = tuning.efforts_for(options, letters, 0.01), Watched()
    batch = batch_of([gpuseeds.Read(*each) for each in templates])
    target = target_of(contents_of(index), NO_ALTS, 1)
    BatchMapping(device, target, rules, batch, efforts[0]).map(efforts)
    return device, rules.margin


def rivals_of(text, read, placement):
    """Their scores by diagonal: on the placement's strand, and on the other."""
    shifts = (
        int(side["reference_used"]) - side["query_used"] for side in placement[["left", "right"]]
    )
    own = {
        placement["diagonal"] + sign * shift for sign, shift in zip((-1, 1), shifts, strict=True)
    }
    strands = [read, reverse_complement(read)][:: 1 - 2 * int(placement["is_reverse"])]
    return best_by_end(text, strands[0], own | {placement["diagonal"]}), best_by_end(
        text, strands[1], ()
    )


@pytest.mark.parametrize("seed", range(3))
def test_no_proved_read_has_a_rival_nearer_than_its_proof_says(seed):
    generator = Random(seed)
    text = text_of(sequences := repetitive(generator))
    pairs = [pair(generator, sequences, i, (0, 0.01, 0.03)[i % 3]) for i in range(70)]
    pairs = [each for each in pairs if "N" not in each[1] + each[2]]
    singles = [(name, first) for name, first, _ in pairs[:30]]
    device, margin = first_pass(gpuseeds.build_index(sequences), pairs + singles)
    reads = [read for _, *mates in pairs + singles for read in mates]
    placements, leads = device.placements, {}
    for i in np.flatnonzero(device.is_proved):
        same, other = rivals_of(text, reads[i], placements[i])
        leads[i] = placements[i]["score"] - max(same.max(), other.max())
        assert leads[i] >= device.proofs[i]["lead"]
        if i >= 2 * len(pairs):
            assert leads[i] > margin
        else:
            beside, sign = placements[i ^ 1]["diagonal"], 2 * int(placements[i]["is_reverse"]) - 1
            window = beside + sign * np.arange(INSERTS.low - 100, INSERTS.high - 100)
            assert same[window].max() < placements[i]["score"] - margin
    paired = [i for i in leads if i < 2 * len(pairs)]
    assert min(leads[i] + leads[i ^ 1] for i in paired) > margin
    assert len(paired) > 30
    assert len(leads) > len(paired) + 5
    assert min(device.proofs["lead"][paired]) < margin


def test_gaps_adapter_and_a_mate_with_no_seed_are_proved(world):
    fragment = world.unique(4, 300)[0]
    first, second = fragment[:100], reverse_complement(fragment[-100:])
    short = fragment[:80]
    templates = [
        ("gap", first[:70] + first[73:], second),
        ("adapter", short + ADAPTERS[0][:20], reverse_complement(short) + ADAPTERS[1][:20]),
        ("seedless", first, changed(second, {14, 62})),
    ]
    assert first_pass(world.index, templates)[0].is_proved.all()


def test_a_mate_that_starts_in_a_microsatellite_gets_no_gap():
    """Its first word matches on several diagonals, and a gap leads from each to the true one."""
    generator, sequences, reads = Random(1), {}, []
    for units in range(26, 32):
        left, right = generator.letters(1000) + "G", generator.letters(1000)
        sequences[str(units)] = left + "CA" * (units + 1) + right
        mate = reverse_complement(right[140:290])
        reads.append((str(units), ("CA" * units + right)[:150], mate))
    index = gpuseeds.build_index(sequences)
    options = gpuseeds.MapOptions(insert_size=gpuseeds.InsertSize(340, 30))
    results = gpuseeds.map_reads(index, reads, options=options)
    assert {each.cigar for result in results for each in result.alignments} == {"150M"}


def test_the_results_are_those_of_the_rounds(world, monkeypatch):
    def mapped():
        gpuseeds.map_files(world.index, *world.files, output="out.sam")
        with open("out.sam") as sam:
            return [re.sub(r"\t(X[SA]|MQ):\S+", "", x).split("\t") for x in sam if x[0] != "@"]

    proved = mapped()
    monkeypatch.setattr(BatchMapping, "_may_prove", lambda *_: False)
    differing = [(a, b) for a, b in zip(proved, mapped(), strict=True) if a != b]
    assert [(a, b) for a, b in differing if a[:4] + a[5:] != b[:4] + b[5:] or int(b[4]) < 40] == []
