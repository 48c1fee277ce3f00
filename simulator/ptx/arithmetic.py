"""Carries out an instruction that touches no memory, in the lanes of a mask."""

from collections.abc import Callable

from gpuseeds_kernels.language import Array, Int64, inline
from gpuseeds_kernels.language.primitives import choose, popcount, trailing_zeros
from simulator.ptx.meanings import (
    OPERATIONS,
    Compute,
    Operands,
    both,
    divide,
    either,
    remainder,
    select,
)
from simulator.ptx.state import WARP, Instruction, Machine, View, lanes_equal, read, view_of

Apply = Callable[[Machine, Instruction, int], None]

FEW_LANES = 2
"""So few are quicker one by one than as vectors."""
AND, OR, SELECT, DIVIDE, REMAINDER = map(
    OPERATIONS.index, (both, either, select, divide, remainder)
)


@inline
def _operands(
    values: Array[Int64], views: tuple[View, View, View, View], type: tuple[int, int], lane: int
) -> Operands:
    a, b = read(values, views[0], lane), read(values, views[1], lane)
    c, d = read(values, views[2], lane), read(values, views[3], lane)
    return Operands(a, b, c, d, type[0], type[1])


def _in_lanes(compute: Compute) -> Apply:
    @inline
    def apply(machine: Machine, instruction: Instruction, mask: int) -> None:
        values, target = machine.values, WARP * instruction.target
        type = instruction.bits, instruction.is_signed
        views = (
            view_of(instruction.a),
            view_of(instruction.b),
            view_of(instruction.c),
            view_of(instruction.d),
        )
        if popcount(mask) > FEW_LANES:
            # Given a constant bound, LLVM would unroll the loop and then fail to vectorise it.
            for lane in range(len(machine.addresses)):
                result = compute(_operands(values, views, type, lane))
                values[target + lane] = choose(mask >> lane & 1 != 0, result, values[target + lane])
            return
        while mask:
            lane, mask = trailing_zeros(mask), mask & mask - 1
            values[target + lane] = compute(_operands(values, views, type, lane))

    return apply


def _one_of(numbers: range) -> Apply:
    """Compiled code has no tables of functions, so this bisects the operations' numbers."""
    if len(numbers) == 1:
        return _in_lanes(OPERATIONS[numbers[0]])
    middle = numbers[len(numbers) // 2]
    lower, upper = _one_of(range(numbers.start, middle)), _one_of(range(middle, numbers.stop))

    @inline
    def apply(machine: Machine, instruction: Instruction, mask: int) -> None:
        if instruction.operation < middle:
            lower(machine, instruction, mask)
        else:
            upper(machine, instruction, mask)

    return apply


_apply = _one_of(range(len(OPERATIONS)))


@inline
def _undefined_lanes(machine: Machine, instruction: Instruction) -> int:
    """Compilers do compute with undefined values, where the other operands decide the result."""
    registers, operation = machine.registers, instruction.operation
    a, b = registers[instruction.a.register].unset, registers[instruction.b.register].unset
    c, d = registers[instruction.c.register].unset, registers[instruction.d.register].unset
    if operation in (DIVIDE, REMAINDER):
        return a | b | lanes_equal(machine, view_of(instruction.b), 0)
    if a | b and operation == SELECT:
        takes_b = lanes_equal(machine, view_of(instruction.c), 0)
        return a & ~takes_b | b & takes_b | c
    if a | b and operation in (AND, OR):
        decisive = 0 if operation == AND else -1
        a_decides = lanes_equal(machine, view_of(instruction.a), decisive) & ~a
        b_decides = lanes_equal(machine, view_of(instruction.b), decisive) & ~b
        return (a | b) & ~(a_decides | b_decides)
    return a | b | c | d


@inline
def calculate(machine: Machine, instruction: Instruction, mask: int) -> None:
    target = machine.registers[instruction.target]
    target.unset = target.unset & ~mask | _undefined_lanes(machine, instruction) & mask
    _apply(machine, instruction, mask)
