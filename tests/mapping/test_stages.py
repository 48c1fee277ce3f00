"""Each stage of a round against its definition. Later stages would hide many a slip."""

import re
from types import SimpleNamespace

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
from gpuseeds_kernels.extension import banded
from gpuseeds_kernels.index.suffixes import position_at
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.mapping import gaps, hits, reporting, state
from gpuseeds_kernels.mapping.settings import Inserts
from gpuseeds_kernels.sequences.text import MARGIN
from tests.oracles import bwa_score, x_drop
from tests.simulation import Random, changed, reverse_complement
from tests.tools import fasta, write

CLIPS = 5, 2


def started(index, reads, round=1, **changes):
    options, letters = gpuseeds.MapOptions(clip=CLIPS), sum(index.lengths)
    rules = tuning.rules_for(options, letters, Inserts(200, 400, 300, 30), 0.01)
    effort = tuning.efforts_for(options, letters, 0.01)[round]._replace(**changes)
    target = target_of(contents_of(index), NO_ALTS, 1)
    batch = batch_of([gpuseeds.Read(*each) for each in reads])
    return BatchMapping(CpuDevice(), target, rules, batch, effort)


def each_list(lists):
    return np.split(lists.items, lists.starts[1:-1])


@pytest.fixture(scope="module")
def searched(world):
    """Noisy reads, and some that run off a contig."""
    generator, (one, two, *_) = Random(0), world.sequences.values()
    reads = [first for _, first, _ in world.simulate(120, rates=(0.02, 0.12), length=70)]
    reads += [one[-50:] + generator.letters(size) for size in (1, 2, 20)]
    reads += [one[-50:] + "A" + two[:30], generator.letters(1) + two[:50]]
    mapping = started(world.index, [("r", each) for each in reads])
    seeds = mapping._search_seeds()
    strands = [(each, reverse_complement(each)) for each in reads]
    text = "$" * MARGIN + "$".join(world.sequences.values()) + "$" * MARGIN
    return SimpleNamespace(mapping=mapping, seeds=seeds, strands=strands, text=text)


def side(searched, slot, is_reverse, diagonal, offset, is_left):
    """The score and length of the best gapless extension, and how many letters lie that way."""
    ours = searched.strands[slot][is_reverse]
    theirs = searched.text[diagonal : diagonal + len(ours)]
    ours, theirs = (each[:offset][::-1] if is_left else each[offset:] for each in (ours, theirs))
    scores = list(map(bwa_score, theirs.partition("$")[0], ours))
    (best, length, last), clip = x_drop(scores, 25), CLIPS[int(is_left == is_reverse)]
    if len(scores) == len(ours) and last > best - clip:
        return last, len(ours), len(ours)
    return best - clip, length, len(ours)


@pytest.mark.parametrize("spacing", [1, 7, 30])
def test_seeds_start_at_sampled_words(world, searched, spacing):
    mapping = started(world.index, [("r", each[0]) for each in searched.strands], spacing=spacing)
    reads, least = mapping.round.reads, mapping.round.effort.min_length
    for task, seeds in enumerate(each_list(mapping._search_seeds())):
        letters, expected = searched.strands[task // 2][task % 2], []
        for word in re.finditer("(?=[AG][CT]|AG[AG]{6}|CT[CT]{6})", letters):
            if word.start() >= [-spacing, *expected][-1] + spacing:
                expected += [word.start()] * (word.start() + least <= len(letters))
        start = reads[task // 2]["reverse_start" if task % 2 else "start"]
        assert "N" in letters or (seeds["position"] - start).tolist() == expected


def test_each_diagonal_is_scored_once(searched):
    mapping, seeds = searched.mapping, each_list(searched.seeds)
    suffixes, rules = mapping.target.table.suffixes, mapping.round.rules
    for slot, found in enumerate(each_list(mapping._score_hits(searched.seeds))):
        read, expected, possible = mapping.round.reads[slot], set(), set()
        diagonals = {hits.parts_of(each)[:2] for each in found["locus"]}
        for is_reverse, start in enumerate((read["start"], read["reverse_start"])):
            for seed in seeds[2 * slot + is_reverse]:
                low, high = int(seed["first"]), int(seed["first"] + seed["count"])
                while seed["is_crowded"] and suffixes.shared[low] >= seed["length"] - 1:
                    low -= 1
                while seed["is_crowded"] and suffixes.shared[high] >= seed["length"] - 1:
                    high += 1
                offset = seed["position"] - start
                places = {(position_at(suffixes, i) - offset, is_reverse) for i in range(low, high)}
                (possible if seed["is_crowded"] else expected).update(places)
                assert len(places & diagonals) >= seed["count"]
        assert len(diagonals) == len(found)
        assert expected <= diagonals <= expected | possible
        for hit in found:
            diagonal, is_reverse, offset = hits.parts_of(int(hit["locus"]))
            left, right = (side(searched, slot, is_reverse, diagonal, offset, k) for k in (1, 0))
            ends = offset - left[1], offset + right[1]
            begin, end = sorted(read["length"] - each if is_reverse else each for each in ends)
            assert (hit["score"], hit["begin"], hit["end"]) == (left[0] + right[0], begin, end)
            raw = hit["score"] + CLIPS[0] * (begin > 0) + CLIPS[1] * (end < read["length"])
            assert (hit["promise"] > state.NO_SCORE) == (raw >= rules.min_piece)


def test_sides_are_gapless_extensions_that_wait_if_a_gap_could_pay(searched):
    mapping = searched.mapping
    for each in mapping._shortlist(searched.seeds, mapping._score_hits(searched.seeds)).items:
        where = each["read"], each["is_reverse"], each["diagonal"]
        for name, anchor in (("left", "anchor_begin"), ("right", "anchor_end")):
            score, used, letters = side(searched, *where, each[anchor], name == "left")
            assert (each[name]["score"], each[name]["query_used"]) == (score, used)
            assert (each[name]["state"] == state.PENDING) == (letters - score > 7)


def test_a_cap_keeps_as_many_as_fit_and_notes_the_rest():
    generator = Random(1)
    copy = generator.letters(100)
    letters = "".join(generator.letters(100) + copy for _ in range(12))
    index = gpuseeds.build_index(write("a.fa", fasta({"a": letters})))
    mapping = started(index, [("r", copy)], max_placements=5)
    assert mapping._place().items["score"].tolist() == [100] * 5
    assert mapping.round.findings["dropped"].tolist() == [100]


def test_rescue_keeps_placements_in_order_and_distinct(world):
    placements = started(world.index, world.pairs)._place()
    for each in each_list(placements):
        assert (np.diff(each["diagonal"]) >= 0).all()
        assert len(set(each[["diagonal", "is_reverse", "anchor_begin"]].tolist())) == len(each)


def test_two_windows_that_find_one_place_give_one_placement():
    generator = Random(2)
    unit, rest = generator.letters(40), generator.letters(400)
    index = gpuseeds.build_index(write("a.fa", fasta({"a": unit * 4 + rest})))
    mate = reverse_complement(changed(rest[60:160], range(10, 100, 11)))
    first, second = each_list(started(index, [("r", (unit * 3)[:100], mate)])._place())
    assert (len(first) > 1, len(second)) == (True, 1)


@pytest.mark.parametrize("scores", [(50, 60), (60, 50)])
def test_of_two_placements_that_share_an_end_the_better_stays(scores):
    placements = np.zeros(2, dtype_of(state.Placement))
    placements["score"], placements["anchor_end"] = scores, (70, 80)
    nothing = Lists(np.zeros(2, int), np.zeros(0, dtype_of(banded.Extension)))
    CpuDevice().launch(gaps.adopt_extensions, 1, nothing, Lists(np.array([0, 2]), placements))
    assert placements["score"][placements["role"] != state.DUPLICATE].tolist() == [60]


def test_what_the_search_may_have_missed_caps_quality(world):
    mapping = started(world.index, [("r", world.unique(4)[0])] * 2)
    placements, spans = mapping._place(), np.zeros(2, dtype_of(state.Span))
    placements.items["thoroughness"], placements.items["repetitive"] = (12, 90), 100
    found = mapping.device.lists(
        reporting.report_alignments, 2, mapping.round, placements, spans, 0
    )
    assert found.items["quality"].tolist() == [12, 60]


def test_the_widest_extensions_go_first():
    extensions, sizes = np.zeros(3, dtype_of(banded.Extension)), np.zeros(3, np.uint16)
    extensions["deletions"], extensions["letters"] = (4, 40, 4), (30, 30, 90)
    CpuDevice().launch(banded.size_extensions, 3, extensions, sizes)
    assert sizes.argsort().tolist() == [1, 2, 0]
