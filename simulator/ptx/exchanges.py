"""Shuffles, votes and barriers: what the threads of a warp do together.

The threads that reach one at once must be exactly those that its mask names. Only a barrier orders
their accesses to memory, so code that relies on lock step is found to race.
"""

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.primitives import trailing_zeros
from simulator.ptx.state import (
    APART,
    BALLOT,
    BARRIER,
    EVERY_LANE,
    NO_FAULT,
    SHUFFLE_UP,
    UNSET,
    WARP,
    Instruction,
    Machine,
    lanes_equal,
    read,
    view_of,
)


@inline
def _source_of(machine: Machine, instruction: Instruction, lane: int) -> int:
    """Operand c cuts the warp into segments, and bounds the source. Beyond that it is the lane."""
    wanted = read(machine.values, view_of(instruction.b), lane) & WARP - 1
    limits = read(machine.values, view_of(instruction.c), lane)
    segment = limits >> 8 & WARP - 1
    bound = lane & segment | limits & WARP - 1 & ~segment
    if instruction.operation == SHUFFLE_UP:
        return lane - wanted if lane - wanted >= bound else lane
    source = lane & segment | wanted & ~segment
    return source if source <= bound else lane


@inline
def _shuffle(machine: Machine, instruction: Instruction, mask: int) -> int:
    target, unset = machine.registers[instruction.target], 0
    for lane in range(WARP):
        if mask >> lane & 1:
            source = _source_of(machine, instruction, lane)
            if not mask >> source & 1:
                return APART
            machine.addresses[lane] = read(machine.values, view_of(instruction.a), source)
            unset |= (machine.registers[instruction.a.register].unset >> source & 1) << lane
    target.unset = target.unset & ~mask | unset
    return NO_FAULT


@inline
def _vote(machine: Machine, instruction: Instruction, mask: int) -> int:
    machine.registers[instruction.target].unset &= ~mask
    ballot = lanes_equal(machine, view_of(instruction.a), 1) & mask
    for lane in range(WARP):
        machine.addresses[lane] = ballot
    return UNSET if machine.registers[instruction.a.register].unset & mask else NO_FAULT


@inline
def exchange(machine: Machine, instruction: Instruction, mask: int, first_thread: int) -> int:
    """Returns a fault. The results pass through `addresses`, since the target may be an operand."""
    registers, outcome = machine.registers, machine.outcome[0]
    outcome.thread = first_thread + trailing_zeros(mask)
    unset = registers[instruction.b.register].unset | registers[instruction.c.register].unset
    if (unset | registers[instruction.d.register].unset) & mask:
        return UNSET
    if mask & ~lanes_equal(machine, view_of(instruction.d), mask):
        return APART
    if instruction.operation == BARRIER:
        outcome.epoch += mask == EVERY_LANE  # A barrier of fewer is not trusted to order anything.
        return NO_FAULT
    if instruction.operation == BALLOT:
        fault = _vote(machine, instruction, mask)
    else:
        fault = _shuffle(machine, instruction, mask)
    for lane in range(WARP):
        if mask >> lane & 1:
            machine.values[WARP * instruction.target + lane] = machine.addresses[lane]
    return fault
