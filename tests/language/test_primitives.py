import itertools

import numpy as np
import pytest

from gpuseeds.devices.base import Teams
from gpuseeds_kernels.language import Int16, Int64
from gpuseeds_kernels.language import primitives as p
from gpuseeds_kernels.language.lists import Lists
from tests.language import probes

WORDS = [0, 1, -1, 31, 32, 63, 1 << 31, 1 << 32, -(1 << 63), (1 << 63) - 1, 0x0123456789ABCDEF]
LANES = [0, 1, -1, 17, 31, -32767, p.LANE_MIN, p.LANE_MAX]


def results(device, kernel, values, item, dtype, count):
    a, b = (
        np.array(each, dtype) for each in zip(*itertools.product(values, repeat=2), strict=True)
    )
    with device.batch():
        out = device.empty(count * len(a), item)
        device.launch(kernel, len(a), *device.upload((a, b)), out)
        return a.tolist(), b.tolist(), device.download(out)


def test_words_at_their_limits(device):
    a, b, out = results(device, probes.probe_words, WORDS, Int64, np.int64, probes.WORD_RESULTS)
    for x, y, row in zip(a, b, out.reshape(len(a), -1).tolist(), strict=True):
        counts = [p.popcount(x), p.leading_zeros(x), p.trailing_zeros(x)]
        assert row == [
            *counts,
            p.shift_right(x, y & 63),
            p.join_words(x, y, y & 63),
            p.swap_bytes(x),
            min(x, y),
            p.quotient(x % (1 << 32), y % (1 << 32) | 1),
        ]


def test_lanes_at_their_limits(device):
    a, b, out = results(device, probes.probe_lanes, LANES, Int16, np.int16, probes.LANE_RESULTS)
    for x, y, row in zip(a, b, out.reshape(-1, len(a)).T.tolist(), strict=True):
        saturated = [min(max(each, p.LANE_MIN), p.LANE_MAX) for each in (x + y, x - y)]
        shifted = [((x << 3) - p.LANE_MIN) % 65536 + p.LANE_MIN, x % 65536 >> 3]
        assert row == [*saturated, max(x, y), x if x < y else 1, *shifted, a[y & 31]]


def test_a_scan_across_lanes(device):
    values = (np.random.default_rng(0).integers(-300, 300, 64) + np.arange(-320, 320, 10)).astype(
        np.int16
    )
    with device.batch():
        outputs = device.empty(128, Int16), device.empty(1, Int64)
        device.launch(probes.probe_scan, 1, device.upload(values), *outputs)
        largest, signs = device.download(outputs)
    expected = np.maximum.accumulate(values).tolist()
    assert largest.tolist() == [*expected, p.LANE_MIN, *expected[:-1]]
    assert int(signs[0]) % (1 << 64) == sum(1 << i for i, value in enumerate(values) if value < 0)


@pytest.mark.parametrize("heavy", [0, 3, 6])
def test_teams_pool_what_their_members_find(device, heavy):
    generator, starts = np.random.default_rng(0), np.cumsum([0, 1, 31, 32, 33, 100, 7])
    items = generator.integers(-9, 9, starts[-1]) * ((1 << 40) + 1)
    with device.batch():
        order, lists = device.upload((generator.permutation(6), Lists(starts, items)))
        outputs = device.empty(len(items), Int64), device.empty(6 * probes.TEAM_RESULTS, Int64)
        device.launch(probes.probe_teams, Teams(6, heavy, order), lists, *outputs)
        odd, out = device.download(outputs)
    for (begin, end), row in zip(itertools.pairwise(starts), out.reshape(6, -1), strict=True):
        own = items[begin:end]
        assert row[:4].tolist() == [own.sum(), own.min(), own.max(), begin + own.argmax()]
        assert odd[begin : row[4]].tolist() == own[own % 2 == 1].tolist()


def test_only_one_member_gets_a_cell(device):
    with device.batch():
        cells = device.upload(np.full(40, -1, np.int32))
        device.launch(probes.probe_claims, 1, cells)
        assert sorted(device.download(cells)) == list(range(40))
