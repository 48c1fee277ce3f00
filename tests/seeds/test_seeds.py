import itertools
from collections import Counter
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuseeds
from gpuseeds import AlignOptions, SimilarityModel
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds.seeds import sensitivity
from gpuseeds.seeds.models import contexts
from gpuseeds_kernels.index.lookups import Hit
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.seeds.similarities import list_similarities
from gpuseeds_kernels.sequences.text import MARGIN
from tests.harness import packed, repetitive
from tests.oracles import adaptive_seed, hit_chance, seed_key
from tests.simulation import Random, reverse_complement
from tests.tools import fasta, run, write

USUAL = SimilarityModel.independent(0.7)


@pytest.mark.parametrize(
    ("pattern", "chance"),
    [("111010010100110111", "0.467122"), ("1" * 11, "0.300196"), ("1" * 10, "0.412080")],
)
def test_published_sensitivities(pattern, chance):
    assert (
        run("seeds", "sensitivity", pattern, "--length", 64, "--identity", 0.7).stdout.decode()
        == f"{chance}\n"
    )


def random_model(generator, symbols, order):
    rows = {context: [generator.random() for _ in symbols] for context in contexts(symbols, order)}
    return SimilarityModel(
        symbols, order, {key: tuple(x / sum(row) for x in row) for key, row in rows.items()}
    )


@given(
    st.sampled_from(["10", "1T0"]),
    st.integers(0, 5),
    st.integers(1, 8),
    st.integers(0, 999),
    st.data(),
)
def test_sensitivity_equals_enumeration(symbols, order, length, seed, data):
    patterns = data.draw(
        st.lists(
            st.text(symbols, min_size=1, max_size=6).filter(lambda x: x.strip("0")),
            min_size=1,
            max_size=3,
        )
    )
    model = random_model(Random(seed), symbols, order)
    assert gpuseeds.seed_sensitivity(patterns, length, model) == pytest.approx(
        hit_chance(patterns, length, symbols, order, model.chances), abs=1e-12
    )


def test_the_asymptote():
    """Strings without 11 are counted by Fibonacci's numbers."""
    golden = (1 + 5**0.5) / 2
    assert gpuseeds.seed_asymptote("11", SimilarityModel.independent(0.5)) == pytest.approx(
        (golden / 2, golden**2 / 5**0.5)
    )
    model = random_model(Random(0), "10", 2)
    rate, constant = gpuseeds.seed_asymptote("11011,10101001", model)
    assert 1 - gpuseeds.seed_sensitivity("11011,10101001", 150, model) == pytest.approx(
        constant * rate**150, rel=1e-4
    )


def test_what_cannot_be_evaluated_is_refused():
    for pattern, message in (
        ("1" + "0" * 50 + "1", "too large"),
        ("1" * 64, "up to 63"),
        ("1T1", "transitions"),
        ("[AC]", "1, 0 and T"),
    ):
        with pytest.raises(gpuseeds.OptionError, match=message):
            gpuseeds.seed_sensitivity(pattern, 64, USUAL)


def test_design_finds_the_known_best_and_feeds_align(world):
    printed = run(
        "seeds", "design", "--weight", 11, "--span", 22, "--length", 64, "--identity", 0.7
    ).stdout.decode()
    assert printed in ("111010010100110111\t0.467122\n", "111011001010010111\t0.467122\n")
    queries = write("q.fa", fasta({"q": world.unique(0, 500)[0]}))
    assert b"a score=500 " in run("align", world.fasta, queries, "--seed", printed).stdout


@pytest.mark.parametrize(
    ("count", "transitions", "positions"), [(1, 0, "1111"), (2, 0, "111"), (1, 2, "11TT")]
)
def test_design_equals_exhaustive_search(count, transitions, positions):
    model, weight = random_model(Random(1), "1T0", 1), len(positions) - transitions // 2
    seeds = {"".join(each).strip("0") for each in itertools.permutations(positions.ljust(7, "0"))}
    best = max(
        gpuseeds.seed_sensitivity(each, 20, model) for each in itertools.combinations(seeds, count)
    )
    designs = [
        gpuseeds.design_seeds(weight, 7, 20, model, count=count, transitions=transitions, threads=n)
        for n in (1, 3)
    ]
    assert designs[0] == designs[1]
    assert designs[0].sensitivity == pytest.approx(best)


def test_design_passes_over_seeds_that_are_too_large(monkeypatch):
    best = gpuseeds.design_seeds(5, 9, 30, USUAL)
    monkeypatch.setattr(sensitivity, "MOST_STATES", sensitivity.FEWEST_STATES)
    assert gpuseeds.design_seeds(5, 25, 30, USUAL).sensitivity >= best.sensitivity
    monkeypatch.setattr(sensitivity, "MOST_WORK", 1)
    with pytest.raises(gpuseeds.OptionError, match="every start was too large"):
        gpuseeds.design_seeds(5, 9, 30, USUAL)


def test_a_long_evaluation_returns_to_python_often(monkeypatch):
    whole, call = gpuseeds.seed_sensitivity("110101", 50, USUAL), Mock(wraps=sensitivity.call)
    monkeypatch.setattr(sensitivity, "WORK_PER_CALL", 100)
    monkeypatch.setattr(sensitivity, "call", call)
    assert gpuseeds.seed_sensitivity("110101", 50, USUAL) == whole
    assert call.call_count > 5


def test_an_index_trains_as_its_fasta_does():
    letters = Random(3).letters(3000) + "CA" * 100
    queries = write("q.fa", fasta({"q": Random(4).mutated(letters, 0.15, 0)}))
    gpuseeds.build_index(write("r.fa", fasta({"r": letters.lower()})), "r.gsi", preset="genome")
    models = [gpuseeds.train_model(each, queries, 1).chances for each in ("r.fa", "r.gsi")]
    assert models[0] == models[1]
    Path("r.fa").unlink()
    with pytest.raises(gpuseeds.IndexFileError, match="not built with --mask simple"):
        gpuseeds.train_model("r.gsi", queries, 1)
    with pytest.raises(gpuseeds.OptionError, match=r"0\.95 to 0\.9 are no range"):
        gpuseeds.train_model("r.gsi", queries, 1, min_identity=0.95)


def test_training_recovers_a_known_model():
    known = {"1": (0.82, 0.12, 0.06), "T": (0.6, 0.3, 0.1), "0": (0.55, 0.15, 0.3)}
    generator, symbol, ours = Random(2), "1", []
    theirs = generator.letters(40_000)
    for letter in theirs:
        symbol = generator.choices("1T0", known[symbol])[0]
        ours.append(
            "ACGT"["ACGT".index(letter) ^ {"1": 0, "T": 2, "0": generator.choice([1, 3])}[symbol]]
        )
    files = (
        write("r.fa", fasta({"r": theirs})),
        write("q.fa", fasta({"q": reverse_complement("".join(ours))})),
    )
    run("seeds", "train", *files, "--order=1", "--transitions", "--max-identity=1", "-omodel.json")
    model = SimilarityModel.load("model.json")
    assert all(
        model.chances[context] == pytest.approx(row, abs=0.03) for context, row in known.items()
    )
    printed = run("seeds", "sensitivity", "11T1", "--length", 20, "--model", "model.json").stdout
    assert float(printed) == pytest.approx(gpuseeds.seed_sensitivity("11T1", 20, model), abs=1e-6)
    with pytest.raises(gpuseeds.InputError, match="too few similarities"):
        gpuseeds.train_model(write("s.fa", ">s\nACGT\n"), files[1], 0)


@pytest.mark.parametrize(("matches", "kept"), [(47, 0), (48, 1), (56, 1), (57, 0)])
def test_training_takes_windows_in_a_range_of_identity(matches, kept):
    theirs, ours = (
        packed(each).reference.text for each in ("A" * 64, ("A" * matches).ljust(64, "G"))
    )
    hits = np.array([(MARGIN, MARGIN, True)], dtype_of(Hit))
    assert len(CpuDevice().lists(list_similarities, 1, theirs, ours, 48, 56, hits).items) == kept


def test_a_model_file_of_version_1():
    text = '{"format": "gpuseeds similarity model", "version": 1, '
    text += '"symbols": "10", "order": 0, "chances": {\n  "": [0.75, 0.25]\n}}\n'
    assert SimilarityModel.load(write("m.json", text)) == SimilarityModel.independent(0.75)
    SimilarityModel.independent(0.75).save("saved.json")
    assert Path("saved.json").read_text() == text
    for bad, message in (
        (text.replace(": 1,", ": 2,"), "version 2"),
        (text[:50], "no model"),
        (text.replace("0.25", "0.5"), "summing to 1"),
        (text.replace("0.25", "null"), "summing to 1"),
        (text.replace('"order": 0', '"order": 0.0'), "an order up to"),
        ("[]", "no model"),
    ):
        with pytest.raises(gpuseeds.InputError, match=message):
            SimilarityModel.load(write("m.json", bad))


@given(repetitive(), repetitive(parts=3), st.sampled_from(["1", "1T0"]), st.integers(1, 4))
def test_counts_equal_substring_counting(theirs, ours, pattern, max_hits):
    ours = (ours + theirs)[:50]
    index = gpuseeds.build_index(
        write("r.fa", fasta({"r": theirs})), preset="near", seeds=[pattern], threads=1
    )
    keys = {at: seed_key(theirs[at:], pattern) for at in range(len(theirs))}
    adaptive, fixed = Counter(), Counter()
    for key in (
        seed_key(strand[at:], pattern)
        for strand in (ours, reverse_complement(ours))
        for at in range(len(ours))
    ):
        length, hits = adaptive_seed(keys, key, 1, max_hits)
        adaptive[length] += len(hits)
        fixed.update(
            n
            for each in keys.values()
            for n in range(1, min(len(key), 9) + 1)
            if each[:n] == key[:n]
        )
    for options, wanted in (
        (AlignOptions(max_hits=max_hits), adaptive),
        (AlignOptions(seed_length=9), fixed),
    ):
        assert (
            gpuseeds.count_seed_matches(
                index, write("q.fa", fasta({"q": ours})), options=options, threads=1
            )
            == +wanted
        )
