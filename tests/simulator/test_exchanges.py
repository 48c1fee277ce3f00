"""The threads of a warp work together only in the ways that a card promises."""

import pytest

from simulator.errors import MisuseError
from tests.simulator.assembly import run

WARP, LANES = [[0, 0]] * 32, range(32)
LOW_HALF = "setp.lt.u32 %p1, %r0, 16;"
PASS_ON = """st.u32 [%rd0], %r0; {} xor.b64 %rd1, %rd92, {}; mad.lo.s64 %rd2, %rd1, 16, %rd90;
    ld.u32 %r1, [%rd2]; st.u32 [%rd0+8], %r1;"""


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("shfl.sync.idx.b32 %r1|%p1, %r0, 37, 31, -1;", [5] * 32),
        ("xor.b32 %r1, %r0, 3; shfl.sync.idx.b32 %r1, %r1, %r1, 31, -1;", list(LANES)),
        ("shfl.sync.idx.b32 %r1, %r0, 1, 0x181f, -1;", [lane // 8 * 8 + 1 for lane in LANES]),
        ("shfl.sync.idx.b32 %r1, %r0, 9, 7, -1;", list(LANES)),
        ("shfl.sync.up.b32 %r1, %r0, 2, 0, -1;", [0, 1, *range(30)]),
        ("shfl.sync.up.b32 %r1, %r0, 1, 0x1000, -1;", [0, *range(15), 16, *range(16, 31)]),
        (LOW_HALF + "vote.sync.ballot.b32 %r1, %p1, -1;", [0xFFFF] * 32),
        (
            LOW_HALF + "@%p1 ret; not.pred %p2, %p1; vote.sync.ballot.b32 %r1, %p2, 0xffff0000;",
            [0] * 16 + [0xFFFF0000] * 16,
        ),
        (
            "mad.lo.s32 %r2, %r0, 4000, -40000; cvt.sat.s16.s32 %rs1, %r2; cvt.u32.u16 %r1, %rs1;",
            [min(max(4000 * lane - 40000, -32768), 32767) % 65536 for lane in LANES],
        ),
    ],
)
def test_what_each_thread_gets(lines, expected):
    assert [row[0] for row in run(lines + "st.u32 [%rd0], %r1;", WARP)[0]] == expected


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        (LOW_HALF + "@%p1 shfl.sync.idx.b32 %r1, %r0, 0, 31, -1;", "just the threads"),
        (LOW_HALF + "@%p1 shfl.sync.idx.b32 %r1, %r0, 20, 31, 0xffff;", "just the threads"),
        (LOW_HALF + "vote.sync.ballot.b32 %r1, %p1, 0xffff;", "just the threads"),
        (LOW_HALF + "@%p1 ret; bar.warp.sync -1;", "just the threads"),
        ("vote.sync.ballot.b32 %r1, %p1, -1;", "not set"),
        ("shfl.sync.idx.b32 %r1, %r0, %r2, 31, -1;", "not set"),
        ("shfl.sync.idx.b32 %r1|%p1, %r0, 0, 31, -1; @%p1 ret;", "not set"),
        (
            LOW_HALF + "@%p1 mov.u32 %r2, 1; shfl.sync.idx.b32 %r1, %r2, 16, 31, -1;"
            "@%p1 st.u32 [%rd0], %r1;",
            "not set",
        ),
        ("shfl.idx.b32 %r1, %r0, 0, 31;", "unknown instruction"),
        (LOW_HALF + "vote.ballot.b32 %r1, %p1;", "unknown instruction"),
    ],
)
def test_what_is_refused(lines, complaint):
    with pytest.raises(MisuseError, match=complaint):
        run(lines, WARP)


def test_a_barrier_lets_a_thread_read_what_its_neighbour_wrote():
    words, _ = run(PASS_ON.format("bar.warp.sync -1;", 1), WARP * 2, seeks_races=True)
    assert [row[1] for row in words] == [thread ^ 1 for thread in range(64)]


@pytest.mark.parametrize(
    ("between", "distance"),
    [("", 1), ("shfl.sync.idx.b32 %r2, %r0, 0, 31, -1;", 1), ("bar.warp.sync -1;", 32)],
)
def test_lock_step_a_shuffle_and_another_warps_barrier_order_nothing(between, distance):
    with pytest.raises(MisuseError, match="races"):
        run(PASS_ON.format(between, distance), WARP * 2, seeks_races=True)


def test_one_swap_succeeds_and_only_plain_accesses_race_with_it():
    swap = "add.s32 %r2, %r0, 1; atom.global.cas.b32 %r1, [%rd90], 0, %r2; st.u32 [%rd0+8], %r1;"
    words, _ = run(swap, WARP, seeks_races=True)
    assert sorted(row[1] for row in words) == [0] + [words[0][0]] * 31
    with pytest.raises(MisuseError, match="races"):
        run(swap + "ld.u32 %r3, [%rd90];", WARP, seeks_races=True)
