import functools
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuseeds.comparing.queries import Preparation
from gpuseeds.comparing.seeding import start
from gpuseeds.index.search import search
from gpuseeds.sequences.alphabets import DNA, PROTEIN
from gpuseeds_kernels.index.suffixes import SORTED_DEPTH
from tests.harness import packed, positions_in, repetitive, table_of
from tests.oracles import adaptive_seed, seed_key
from tests.simulation import AMINO_ACIDS

PATTERNS = st.sampled_from(["1", "110", "1T1001100101", "T", "01"])
SHAPES = st.fixed_dictionaries(
    {
        "bucket_depth": st.integers(1, 5),
        "entry_bits": st.sampled_from([32, 64]),
        "step": st.integers(1, 3),
    }
)
RARITIES = st.tuples(st.integers(1, 14), st.integers(1, 6))


def searched(device, table, query, alphabet, rarity, horizon):
    samples = Preparation(alphabet, 1).sample(packed(query, alphabet=alphabet)).samples
    with device.batch():
        table, samples = device.upload((table, samples))
        seeds = start(device, table, samples, range(len(query)))
        search(device, table, samples.text, seeds, rarity, horizon)
        return device.download(seeds)


def check(device, references, query, key, alphabet, rarity, horizon, **shape):
    table = table_of(packed(*references, alphabet=alphabet), **shape)
    text, positions = "$".join(references), positions_in(table)
    keys = {at: key(text[at : at + SORTED_DEPTH]) for at in positions}
    for at, seed in enumerate(searched(device, table, query, alphabet, rarity, horizon)):
        ours = key(query[at : at + SORTED_DEPTH])
        length, hits = adaptive_seed(keys, ours, *rarity)
        found = positions[seed["first"] : seed["first"] + seed["count"]]
        assert sorted(found if not seed["is_crowded"] else []) == sorted(hits)
        assert seed["length"] == length if length else seed["length"] > len(ours)
        if seed["is_crowded"]:
            assert len(found) == rarity[1]
            assert all(keys[each].startswith(ours[: seed["length"] - 1]) for each in found)


@given(
    st.lists(repetitive(), min_size=1, max_size=3),
    repetitive(parts=3),
    PATTERNS,
    RARITIES,
    st.integers(1, 40),
    SHAPES,
)
def test_dna_seeds_equal_substring_counting(
    device, references, extra, pattern, rarity, horizon, shape
):
    query = extra[:20] + references[0][:60]
    key = functools.partial(seed_key, pattern=pattern)
    check(device, references, query, key, DNA, rarity, horizon, patterns=(pattern,), **shape)


@given(
    st.lists(repetitive(AMINO_ACIDS, "X"), min_size=1, max_size=3),
    st.booleans(),
    RARITIES,
    st.integers(1, 3),
)
def test_protein_seeds_equal_substring_counting(device, references, is_grouped, rarity, depth):
    groups = str.maketrans("LMVYFATQNERH", "IIIWWGSSSDKK") if is_grouped else {}

    def key(letters):
        return re.match("[^X$]*", letters)[0].translate(groups)

    query, pattern = references[-1][:40] + references[0][:30], "imai" if is_grouped else "1"
    check(
        device, references, query, key, PROTEIN, rarity, 12, patterns=(pattern,), bucket_depth=depth
    )


def test_no_seed_outgrows_the_depth_of_sorting(device):
    check(device, ["ACG" * 130], "ACG" * 90, lambda x: seed_key(x, "1"), DNA, (1, 2), 30)


@given(st.lists(repetitive(parts=25), min_size=1, max_size=3), PATTERNS, SHAPES)
def test_suffixes_are_sorted_with_unknown_letters_last(references, pattern, shape):
    table, text = table_of(packed(*references), patterns=(pattern,), **shape), "$".join(references)
    positions = positions_in(table)
    keys = [(seed_key(text[at:], pattern) + "~")[:SORTED_DEPTH] for at in positions]
    assert keys == sorted(keys)
    assert sorted(positions) == [
        at for at, x in enumerate(text) if x in "ACGT" and (at + 512) % shape["step"] == 0
    ]


@given(repetitive(parts=25))
def test_sampling_by_word(sequence):
    positions = positions_in(
        table_of(packed(sequence.replace("N", "") + "TT"), by_word=True, entry_bits=64)
    )
    words = re.finditer("(?=[AG][CT]|AG[AG]{6}|CT[CT]{6})", sequence.replace("N", "") + "TT")
    assert sorted(positions) == [word.start() for word in words]


@pytest.mark.parametrize(
    ("sequence", "pattern", "order"),
    [
        pytest.param("AAATAACAG", "1", [0, 4, 1, 5, 7, 2, 6, 8, 3], id="Table 1, left"),
        pytest.param("AAATAACAG", "110", [1, 4, 0, 5, 7, 2, 6, 8, 3], id="Table 1, middle"),
        pytest.param("ATATTC", "110", [2, 0, 5, 1, 4, 3], id="Figure S3"),
        pytest.param("TGAAAC", "1", [2, 3, 4, 5, 1, 0], id="Figure S4B"),
    ],
)
def test_the_papers_suffix_arrays(sequence, pattern, order):
    assert positions_in(table_of(packed(sequence), patterns=(pattern,))) == order


def test_the_bucket_table_of_figure_s4c():
    by_first_letter = [0, 2, 3, 3, 3], [3, 3, 3, 3, 3], [4, 5, 5, 5, 5], [5, 5, 5, 6, 6], [6]
    buckets = table_of(packed("TGAAAC"), bucket_depth=2).suffixes.buckets
    assert buckets.tolist() == [each for row in by_first_letter for each in row]
