"""When `auto` expects a GPU to be quicker."""

import gzip
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gpuseeds.devices import payoff
from gpuseeds.devices.payoff import ALIGNING, MAPPING, MATCHING, Load

HUMAN_INDEX = SimpleNamespace(searched_arrays=(np.broadcast_to(np.uint8(0), 9_500_000_000),))
BACTERIUM, MILLION_READS = 5_000_000, 350_000_000


@pytest.mark.parametrize(
    ("load", "threads", "cards", "reason"),
    [
        (Load(MAPPING, 600 * MILLION_READS, HUMAN_INDEX), 32, 1, None),
        (Load(MAPPING, 4 * MILLION_READS), 8, 1, None),
        (Load(MAPPING, 4 * MILLION_READS, HUMAN_INDEX), 8, 1, "3.3 s on this input, and take 3.4"),
        (Load(MAPPING, None), 8, 1, None),
        (Load(ALIGNING, BACTERIUM), 2, 1, None),
        (Load(ALIGNING, BACTERIUM), 16, 1, "would save about 0.5 s"),
        (Load(MATCHING, BACTERIUM), 2, 1, "would save about 0.1 s"),
        (Load(ALIGNING, None), 96, 1, "as quickly"),
        (Load(ALIGNING, None), 96, 4, None),
    ],
)
def test_the_choice(load, threads, cards, reason):
    given = payoff.why_not_gpu(load, threads, cards)
    assert given is None if reason is None else reason in given


def test_the_size_of_input_is_found_without_using_it_up():
    text = b">a\n" + b"ACGT" * 100
    Path("a.fa").write_bytes(text)
    packed = Path("a.gz").write_bytes(gzip.compress(text))
    os.mkfifo("pipe")
    assert payoff.bytes_in_files(["a.fa", "a.gz"]) == len(text) + payoff.COMPRESSION * packed
    assert [payoff.bytes_in_files(["a.fa", each]) for each in ("pipe", "-")] == [None, None]
    records = [("a", "ACGT", None), ("b", "AC", "GT")]
    assert payoff.bytes_in_records(records) == 10
    assert payoff.bytes_in_records({"a": b"ACGT"}) == payoff.bytes_in_records(["AC", "GT"]) == 4
    assert (payoff.bytes_in_records(unread := iter(records)), list(unread)) == (None, records)
