import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuseeds
from gpuseeds import AlignOptions, TrainOptions
from gpuseeds.alignment.alignments import Alignments
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.sequences.unpacked import pieces_from
from gpuseeds.training.counting import expected_counts
from gpuseeds.training.rates import Ratios, balanced_temperature
from gpuseeds.training.sampling import sample_of
from gpuseeds_kernels.alignment.state import Block
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.sequences.text import MARGIN
from tests.harness import comparing, packed
from tests.simulation import AMINO_ACIDS, Random, reverse_complement
from tests.tools import fasta, gpuseeds_in_process, peer, write

CHANGES = np.array([[88, 2, 8, 2], [3, 84, 3, 10], [5, 2, 91, 2], [2, 4, 2, 92]]) / 100
GAPS = {"deletion": (0.03, 0.35), "insertion": (0.02, 0.5)}


def noisy(generator, letters):
    """By the model: after each pair or gap, a gap may start."""
    (deletion, longer_deletion), (insertion, longer_insertion) = GAPS.values()
    read, at = [], 0
    while at < len(letters):
        if (draw := generator.random()) < deletion:
            at += next(k for k in itertools.count(1) if generator.random() >= longer_deletion)
        elif draw < deletion + insertion:
            read += generator.letters(
                next(k for k in itertools.count(1) if generator.random() >= longer_insertion)
            )
        else:
            read += generator.choices("ACGT", CHANGES["ACGT".index(letters[at])])
            at += 1
    return "".join(read)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    generator, folder = Random(1), tmp_path_factory.mktemp("training")
    letters = generator.letters(500_000)
    parts = [letters[at : at + 5000] for at in range(0, len(letters), 5000)]
    parts[::2] = map(reverse_complement, parts[::2])
    index = gpuseeds.build_index(
        write(folder / "r.fa", fasta({"r": letters})), preset="genome", seeds=["RY4"]
    )
    return index, write(folder / "q.fa", fasta(enumerate(noisy(generator, each) for each in parts)))


def test_the_rates_are_those_that_made_the_reads(files):
    scheme = gpuseeds.train_scores(*files)
    assert np.array(scheme.substitution_rates) == pytest.approx(CHANGES / 4, rel=0.07)
    for kind, rates in GAPS.items():
        found = getattr(scheme, f"{kind}_rate"), getattr(scheme, f"{kind}_extension_rate")
        assert found == pytest.approx(rates, rel=0.05)


def test_symmetries_hold_and_threads_change_nothing(files):
    training = TrainOptions(revsym=True, matsym=True, gapsym=True, sample_number=10, scale=6)
    scheme = gpuseeds.train_scores(*files, training=training, threads=1)
    scores = np.array(scheme.scores)
    assert scores.tolist() == scores.T.tolist() == scores[::-1, ::-1].tolist()
    assert (scheme.gap_open, scheme.gap_extend) == (scheme.insertion_open, scheme.insertion_extend)
    assert scheme.temperature == pytest.approx(6 / np.log(2), rel=0.1)
    assert gpuseeds.train_scores(*files, training=training, threads=3) == scheme


@pytest.mark.parametrize("is_protein", [False, True])
def test_the_file_is_like_last_trains(is_protein):
    generator, letters = Random(2), AMINO_ACIDS if is_protein else "ACGT"
    reference = generator.letters(30_000, letters)
    write("r.fa", fasta({"r": reference}))
    write("q.fa", fasta({"q": generator.mutated(reference, 0.15, 0.02, letters)}))
    peer("lastdb", *["-p"] * is_protein, "db", "r.fa")
    gpuseeds_in_process("train", "r.fa", "q.fa", "--scale=3", "-o", "t")
    texts = Path("t").read_text(), peer("last-train", "--scale=3", "db", "q.fa")
    for name in ("delOpenProb", "insOpenProb", "delExtendProb", "insExtendProb"):
        ours, theirs = (float(re.findall(rf"{name}: (.*)", text)[-1]) for text in texts)
        assert ours == pytest.approx(theirs, rel=0.02)
    scores = np.array([line.split()[1:] for line in texts[1].splitlines()[-len(letters) :]], int)
    given = {key: float(value) for key, value in re.findall(r"#last -(.) ?(.*)", texts[1])}
    costs = tuple(int(given[key]) for key in "abAB")
    assert balanced_temperature(scores, costs, 4.3) == pytest.approx(given["t"], rel=1e-4)


def every_path(theirs, ours, ratios):
    """Each one's weight, pairs, and openings of either kind."""
    if not (theirs or ours):
        yield 1.0, [], np.zeros(2)
    if theirs and ours:
        pair = "ACGT".index(theirs[0]), "ACGT".index(ours[0])
        for weight, pairs, openings in every_path(theirs[1:], ours[1:], ratios):
            yield weight * ratios.pairs[pair], [pair, *pairs], openings
    for kind, letters in enumerate((theirs, ours)):
        for size in range(1, len(letters) + 1):
            gap = ratios.first_gapped[kind] * ratios.next_gapped[kind] ** (size - 1)
            rest = (theirs, ours[size:]) if kind else (theirs[size:], ours)
            for weight, pairs, openings in every_path(*rest, ratios):
                yield weight * gap, pairs, openings + np.eye(2)[kind]


@settings(max_examples=10)
@given(st.integers(0, 1 << 32))
def test_expected_counts_equal_a_sum_over_every_path(seed):
    generator, random = Random(seed), np.random.default_rng(seed).random
    theirs, ours = generator.letters(4), generator.letters(3)
    ratios = Ratios(3 * random((4, 4)), random(2) / 2, random(2))
    found = Alignments.of_matches(
        np.array([(MARGIN, MARGIN, 1), (MARGIN + 2, MARGIN + 1, 2)], dtype_of(Block))
    )
    found = found._replace(starts=np.array([0, 2]), summaries=found.summaries[:1])
    counts = expected_counts(
        *comparing(packed(theirs), packed(ours), AlignOptions()), found, ratios, 1
    )
    paths, table = list(every_path(theirs, ours, ratios)), np.zeros((4, 4))
    total = sum(weight for weight, _, _ in paths)
    for weight, pairs, _ in paths:
        for pair in pairs:
            table[pair] += weight / total
    assert counts.substitutions == pytest.approx(table)
    assert counts.openings == pytest.approx(sum(weight * each for weight, _, each in paths) / total)


def test_the_sample_does_not_depend_on_how_the_queries_are_read():
    generator = Random(3)
    queries = [("q", generator.letters(generator.randint(1, 300))) for _ in range(80)]
    samples = [sample_of(pieces_from(queries, DNA, size), 20, 100) for size in (1, 1 << 20)]
    assert samples[0].letters.tobytes() == samples[1].letters.tobytes()
    parts = samples[0].letters.tobytes().decode().split("\0")[:-1]
    assert 1900 < sum(map(len, parts)) <= 2000
    assert all(any(part in letters for _, letters in queries) for part in parts)
    assert sample_of(pieces_from(queries, DNA), 0, 100).lengths.tolist() == [
        len(x) for _, x in queries
    ]


def test_training_fails_clearly_with_nothing_to_learn_from(files):
    for text, message in (
        (fasta({"q": Random(4).letters(500)}), "no alignments"),
        ("", "no queries"),
    ):
        with pytest.raises(gpuseeds.InputError, match=message):
            gpuseeds.train_scores(files[0], write("q.fa", text))


@pytest.fixture(scope="module")
def small():
    """A reference, reads of all of it, and the scheme that they give."""
    generator = Random(7)
    letters = generator.letters(1200)
    reads = {f"r{i}": noisy(generator, letters) for i in range(12)}
    return {"r": letters}, reads, gpuseeds.train_scores({"r": letters}, reads)


def test_sequences_in_memory_train_as_their_file_does(small):
    reference, reads, scheme = small
    path = write("q.fa", fasta(reads))
    for queries in (path, [str(path)], iter([path]), list(reads.items()), iter(reads.items())):
        assert gpuseeds.train_scores(reference, queries) == scheme


def test_a_scheme_aligns_as_its_file_does(small):
    reference, reads, scheme = small
    scheme.save("q.train")
    direct, saved = (
        list(gpuseeds.align(reference, reads, options=AlignOptions(matrix=each)))
        for each in (scheme, "q.train")
    )
    assert direct == saved != list(gpuseeds.align(reference, reads))
    files = write("r.fa", fasta(reference)), write("q.fa", fasta(reads))
    stats = gpuseeds.align_files(*files, output="out.maf", options=AlignOptions(matrix=scheme))
    assert stats.found == len(direct)
    with pytest.raises(gpuseeds.OptionError, match="a name, a path or a TrainedScheme"):
        AlignOptions(matrix=scheme.scores)


def test_lamassemble_merges_reads_with_our_file(small):
    reference, reads, scheme = small
    scheme.save("q.train")
    _, *lines = peer("lamassemble", "q.train", write("q.fa", fasta(reads))).split()
    [best, *_] = gpuseeds.align(reference, {"consensus": "".join(lines)})
    assert best.identical > 0.98 * len(reference["r"])
