"""Threads part and meet, are counted, and are stopped from what a card would not define."""

import pytest

from simulator.errors import MisuseError
from simulator.ptx import timing
from tests.simulator.assembly import FRAME_INSTRUCTIONS, run

WARP = [[0, 0]] * 32
COLLATZ = """
    ld.global.u64 %rd1, [%rd0]; mov.u64 %rd2, 0;
    bra.uni $TEST;
$DONE:
    st.global.u64 [%rd0], %rd2; ret;
$ODD:
    mad.lo.s64 %rd1, %rd1, 3, 1;
$TEST:
    setp.eq.s64 %p1, %rd1, 1; @%p1 bra $DONE;
    add.s64 %rd2, %rd2, 1; and.b64 %rd3, %rd1, 1; setp.eq.s64 %p2, %rd3, 0; @!%p2 bra $ODD;
    shr.u64 %rd1, %rd1, 1; bra.uni $TEST;
"""


def collatz_steps(n):
    return 0 if n == 1 else 1 + collatz_steps(3 * n + 1 if n % 2 else n // 2)


def test_threads_that_take_different_paths():
    words, _ = run(COLLATZ, [[n] for n in range(1, 97)])
    assert words == [[collatz_steps(n)] for n in range(1, 97)]


def test_threads_wait_for_each_other_after_a_loop():
    lines = """mov.u32 %r1, 0;
    $LOOP:
        add.s32 %r1, %r1, 1; setp.le.s32 %p1, %r1, %r0; @%p1 bra $LOOP;
        st.global.u32 [%rd0], %r1;"""
    _, counts = run(lines, WARP)
    once = FRAME_INSTRUCTIONS + 2
    assert counts.warp_instructions == once + 3 * 32
    assert counts.thread_instructions == 32 * once + 3 * sum(range(1, 33))


@pytest.mark.parametrize(("words", "sectors"), [(1, 8), (2, 16), (4, 32), (64, 32)])
def test_accesses_coalesce_and_are_cached(words, sectors):
    _, counts = run("ld.global.u8 %r1, [%rd0]; ld.global.u8 %r2, [%rd0+1];", [[0] * words] * 32)
    assert (counts.sectors, counts.dram_sectors) == (2 * sectors, sectors)


def test_a_warp_waits_for_a_load_only_when_it_needs_it():
    def cycles(lines):
        return run(lines, [[0] * 16] * 32)[1].elapsed_seconds * timing.CYCLES_PER_SECOND

    load = "ld.global.u32 %r1, [%rd0];"
    wait = cycles(load + "add.s32 %r2, %r1, 1;") - cycles(load + "add.s32 %r2, %r0, 1;")
    assert wait == pytest.approx(timing.DRAM_CYCLES + 31 * timing.LINE_CYCLES, abs=3)


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ("add.f32 %r1, %r0, %r0;", "unknown instruction: add.f32"),
        ("add.sat.s32 %r1, %r0, %r0;", "unknown instruction"),
        ("add.s32 %r1, %r0;", "unknown instruction"),
        ("mov.u32 %r1, %clock;", "unknown instruction"),
        ("ld.shared.u32 %r1, [%rd0];", "unknown instruction"),
        ("setp.lt.b32 %p1, %r0, %r0;", "unknown instruction"),
        ("ld.global.u8 %r1, [%rd0+16];", "thread 31: .* out of bounds"),
        ("st.global.u8 [%rd0+-1], 0;", "thread 0: .* out of bounds"),
        ("ld.global.u32 %r1, [%rd0+2];", "misaligned"),
        ("add.s32 %r2, %r1, 1; st.global.u32 [%rd0], %r2;", "not set"),
        ("ld.global.u32 %r1, [%rd1];", "not set"),
        ("setp.eq.s32 %p1, %r1, 0; @%p1 ret;", "@%p1 ret depends on a register that is not set"),
        ("setp.ne.s32 %p1, %r0, 5; selp.b32 %r2, 1, %r1, %p1; st.u32 [%rd0], %r2;", "thread 5"),
        ("sub.s32 %r1, %r0, 7; div.s32 %r2, 1, %r1; st.u32 [%rd0], %r2;", "thread 7: .* not set"),
        ("\n$ON:\n bra.uni $ON;", "does not end"),
    ],
)
def test_what_is_refused(lines, complaint):
    with pytest.raises(MisuseError, match=complaint):
        run(lines, WARP, most_cycles=10_000)


def test_a_register_is_unset_again_in_the_next_warp():
    lines = "setp.lt.s32 %p1, %r0, 32; @%p1 mov.u32 %r1, 1; st.u32 [%rd0], %r1;"
    with pytest.raises(MisuseError, match="thread 32"):
        run(lines, WARP * 2)


def test_an_unset_register_that_cannot_matter():
    lines = """setp.lt.s32 %p1, %r0, 0; and.pred %p2, %p1, %p9; not.pred %p3, %p2;
        or.pred %p4, %p9, %p3; selp.b32 %r2, 5, %r1, %p4; st.u32 [%rd0], %r2;"""
    assert run(lines, WARP)[0] == [[5, 0]] * 32


@pytest.mark.parametrize(
    "lines",
    [
        "st.u32 [%rd90], %r0;",
        "ld.u32 %r1, [%rd90]; st.u32 [%rd0], 0;",
        "st.u32 [%rd0], 0; ld.u8 %r1, [%rd90+3];",
        "setp.eq.s32 %p1, %r90, 0; @%p1 st.u32 [%rd90], %r0;",  # Between warps.
    ],
)
def test_races_are_found_if_they_are_sought(lines):
    run(lines, WARP * 2)
    with pytest.raises(MisuseError, match="races"):
        run(lines, WARP * 2, seeks_races=True)


def test_threads_may_share_what_they_only_read_or_all_write_alike():
    lines = "ld.u8 %r1, [%rd90+8]; st.u8 [%rd90+9], 1; ld.u8 %r2, [%rd0]; st.u8 [%rd0], %r0;"
    assert run(lines, WARP * 2, seeks_races=True)[0][:2] == [[0, 256], [1, 0]]
