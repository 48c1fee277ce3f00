import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpuseeds.mapping.extension import extend
from gpuseeds_kernels.extension.banded import Extension
from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.sequences.text import LEFT, RIGHT
from tests.harness import packed
from tests.oracles import gotoh, score_cigar
from tests.simulation import Random

COSTS = st.tuples(*[st.integers(0, 8), st.integers(1, 3)] * 2)
ROOM = 100


def random_task(generator):
    theirs = generator.letters(
        generator.randint(1, 45), generator.choice(["AC", "ACGT", "ACGT" * 3 + "N"])
    )
    ours = generator.mutated(theirs, 0.1, 0.1) + generator.letters(generator.randint(1, 3), "ACGTN")
    band = generator.choice([(0, 0), (2, 5), (6, 1), (60, 60)])  # The last is full Gotoh.
    return theirs, ours, band, generator.randint(0, 6), generator.choice([LEFT, RIGHT])


def run(device, tasks, scoring, conversion):
    texts = [packed(*(task[k][:: task[4]] for task in tasks)) for k in (0, 1)]
    extensions = np.zeros(len(tasks), dtype_of(Extension))
    for i, (theirs, ours, band, clip, direction) in enumerate(tasks):
        there, here = (
            text.reference.starts[i + (direction == LEFT)] - (direction == LEFT) for text in texts
        )
        extensions[i] = (
            there,
            here,
            0,
            len(ours),
            len(theirs),
            *band,
            clip,
            0,
            0,
            0,
            0,
            direction,
            conversion,
        )
    operations = Lists(np.arange(len(tasks) + 1) * ROOM, np.zeros(len(tasks) * ROOM, np.uint32))
    with device.batch():
        arguments = device.upload(tuple(text.reference.text for text in texts)), scoring
        scored = extend(device, *arguments, device.upload(extensions.copy()), (200, 121))
        traced = extend(
            device, *arguments, device.upload(extensions), (200, 121), device.upload(operations)
        )
        return device.download((scored.extensions, traced.extensions, traced.operations.items))


@given(st.integers(0, 1 << 32), st.integers(1, 40), st.integers(1, 3), st.integers(1, 6), COSTS)
def test_extensions_equal_gotoh(device, seed, count, match, mismatch, costs):
    def score(a, b):
        is_match = a == b or a + b == ("", "CT", "GA")[conversion]
        return -1 if "N" in (a, b) else match if is_match else -mismatch

    conversion = max(seed % 4 - 1, 0)
    generator = Random(seed)
    tasks = [random_task(generator) for _ in range(count)]
    scored, traced, operations = run(device, tasks, Scoring(match, mismatch, 1, *costs), conversion)
    assert (
        scored[["score", "query_used", "reference_used"]].tolist()
        == traced[["score", "query_used", "reference_used"]].tolist()
    )
    for i in sorted({0, count // 2, count - 1}):
        (theirs, ours, band, clip, _), result = tasks[i], traced[i]
        cells = gotoh(theirs, ours, score, costs, band=(-band[0], band[1]))
        best = max((value - clip * (j < len(ours)), -j, -k) for (k, j), value in cells.items())
        assert (result["score"], -result["query_used"], -result["reference_used"]) == best
        path = operations[i * ROOM :][: result["operation_count"]][::-1]
        cigar = "".join(f"{each >> 4}{'MID'[each & 15]}" for each in path)
        raw = best[0] + clip * (-best[1] < len(ours))
        assert score_cigar(theirs, ours, cigar, score, costs) == (raw, -best[2], -best[1])
