"""The primitives on a GPU, where a lane is a thread's register and a team is a warp.

A launch of teams has blocks of one warp, and any other has larger ones. That is how a helper, which
is compiled once for all kernels, can tell whether it is in a team.
"""

import re
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from gpuseeds_kernels.compiler.instructions import Emitter
from gpuseeds_kernels.compiler.values import BIT, BYTE, INT16, INT32, WORD, Memory
from gpuseeds_kernels.language import Teaming
from gpuseeds_kernels.language.primitives import TEAM

EVERY_THREAD = INT32(-1)
BY_INDEX, UPWARD, BALLOT = 0, 1, 3  # NVVM's modes of a shuffle and a vote.
WITH_TRUTH = ir.LiteralStructType([INT32, BIT])
TEAM_TEST = re.compile(r'(%"?is_team[^=\n]*= icmp eq i32 )[^,]+')


def with_teaming(module: str, teaming: Teaming) -> str:
    """Answer the test for a team, if a kernel's declaration does."""
    if teaming is Teaming.AS_LAUNCHED:
        return module
    return TEAM_TEST.sub(rf"\g<1>{TEAM if teaming is Teaming.ALWAYS else 0}", module)


class WarpEmitter(Emitter):
    def special(self, register: str) -> Any:
        return self.call(f"llvm.nvvm.read.ptx.sreg.{register}", INT32)

    def is_team(self) -> Any:
        return self.ir.icmp_signed("==", self.special("ntid.x"), INT32(TEAM), "is_team")

    def in_team(self, together: Callable[[], Any], alone: Any) -> Any:
        before = self.ir.block
        with self.ir.if_then(self.is_team()):
            value, inside = together(), self.ir.block
        result = self.ir.phi(alone.type)
        result.add_incoming(alone, before)
        result.add_incoming(value, inside)
        return result

    def exchange(self, value: Any, mode: int, source: Any) -> Any:
        bound = INT32(0 if mode == UPWARD else TEAM - 1)
        operands = EVERY_THREAD, INT32(mode), value, source, bound
        return self.ir.extract_value(self.call("llvm.nvvm.shfl.sync.i32", WITH_TRUTH, *operands), 0)

    def choose(self, condition: Any, then: Any, otherwise: Any) -> Any:
        return self.ir.select(condition, then, otherwise)

    def prefetch(self, array: Memory, index: Any) -> None:
        pass

    def splat(self, value: Any) -> Any:
        return self.ir.trunc(value, INT32)

    def load(self, array: Memory, index: Any) -> Any:
        return self.ir.sext(super().load(array, index), INT32)

    def store(self, array: Memory, index: Any, value: Any) -> None:
        if array.item.itemsize == BYTE.width // 8:
            return super().store(array, index, value)
        kind = ir.FunctionType(INT16, [INT32])
        saturated = self.ir.asm(kind, "cvt.sat.s16.s32 $0, $1;", "=h,r", [value], False)
        return super().store(array, index, saturated)

    def largest(self, values: Any) -> Any:
        return self.ir.sext(values, WORD)

    def look_up(self, table: Memory, at: Any, codes: Any, are_few: Any) -> Any:
        return self.load(table, self.ir.add(at, self.ir.zext(codes, WORD)))

    def saturating(self, operation: str, a: Any, b: Any) -> Any:
        return getattr(self.ir, operation)(a, b)

    def lanes_up(self, values: Any, bits: Any) -> Any:
        return self.ir.sext(self.ir.trunc(self.ir.shl(values, bits), INT16), INT32)

    def lanes_down(self, values: Any, bits: Any) -> Any:
        shifted = self.ir.lshr(self.ir.and_(values, INT32(0xFFFF)), bits)
        return self.ir.sext(self.ir.trunc(shifted, INT16), INT32)

    def team_size(self) -> Any:
        return self.ir.select(self.is_team(), WORD(TEAM), WORD(1))

    def member(self) -> Any:
        place = self.ir.and_(self.special("tid.x"), INT32(TEAM - 1))
        return self.ir.zext(self.ir.select(self.is_team(), place, INT32(0)), WORD)

    def from_member(self, word: Any, source: Any) -> Any:
        def half(shift: int) -> Any:
            ours = self.ir.trunc(self.ir.lshr(word, WORD(shift)), INT32)
            theirs = self.exchange(ours, BY_INDEX, self.ir.trunc(source, INT32))
            return self.ir.shl(self.ir.zext(theirs, WORD), WORD(shift))

        return self.in_team(lambda: self.ir.or_(half(0), half(32)), word)

    def team_bits(self, condition: Any) -> Any:
        def ballot() -> Any:
            operands = EVERY_THREAD, INT32(BALLOT), condition
            return self.ir.extract_value(self.call("llvm.nvvm.vote.sync", WITH_TRUTH, *operands), 0)

        return self.ir.zext(self.in_team(ballot, self.ir.zext(condition, INT32)), WORD)

    def team_sync(self) -> None:
        with self.ir.if_then(self.is_team()):
            self.call("llvm.nvvm.bar.warp.sync", ir.VoidType(), EVERY_THREAD)

    def claim(self, cells: Memory, index: Any, value: Any) -> Any:
        pointer, free = cells.pointer(index, WORD(1), INT32), INT32(-1)
        outcome = self.ir.cmpxchg(pointer, free, self.ir.trunc(value, INT32), "monotonic")
        return self.ir.extract_value(outcome, 1)

    def lane_bits(self, condition: Any) -> Any:
        return self.team_bits(condition)

    def running_largest(self, values: Any) -> Any:
        def scan() -> Any:
            """A thread that has none so far below it gets its own value back."""
            best = values
            for level in range(TEAM.bit_length() - 1):
                best = self.larger(best, self.exchange(best, UPWARD, INT32(1 << level)))
            return best

        return self.in_team(scan, values)

    def shift_lanes(self, earlier: Any, values: Any) -> Any:
        def rotate() -> Any:
            place = self.ir.trunc(self.member(), INT32)
            is_last = self.ir.icmp_signed("==", place, INT32(TEAM - 1))
            before = self.ir.and_(self.ir.sub(place, INT32(1)), INT32(TEAM - 1))
            return self.exchange(self.ir.select(is_last, earlier, values), BY_INDEX, before)

        return self.in_team(rotate, earlier)

    def last_lane(self, values: Any) -> Any:
        return self.in_team(lambda: self.exchange(values, BY_INDEX, INT32(TEAM - 1)), values)
