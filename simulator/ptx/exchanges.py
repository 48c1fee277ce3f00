"""Shuffles, votes and barriers: what the threads of a warp do together.

The threads that reach one at once must be exactly those that its mask names. Only a barrier orders
their accesses to memory, so code that relies on lock step is found to race.
"""

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.primitives import choose, trailing_zeros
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
    view_of,
)


@inline
def _source_of(lane: int, wanted: int, limits: int, is_up: bool) -> int:
    """`limits` cuts the warp into segments, and bounds the source. Beyond that it is the lane."""
    segment, wanted = limits >> 8 & WARP - 1, wanted & WARP - 1
    bound = lane & segment | limits & WARP - 1 & ~segment
    source = choose(is_up, lane - wanted, lane & segment | wanted & ~segment)
    return choose(choose(is_up, source - bound, bound - source) >= 0, source, lane)


@inline
def _shuffle(machine: Machine, instruction: Instruction, mask: int) -> int:
    values, target = machine.values, machine.registers[instruction.target]
    a, b = WARP * instruction.a.register, WARP * instruction.b.register
    c, is_up = WARP * instruction.c.register, instruction.operation == SHUFFLE_UP
    undefined, unset, needed = machine.registers[instruction.a.register].unset, 0, 0
    for lane in range(len(machine.addresses)):
        source = _source_of(lane, values[b + lane], values[c + lane], is_up)
        needed |= (mask >> lane & 1) << source
        unset |= (undefined >> source & 1) << lane
        machine.addresses[lane] = source
    for lane in range(len(machine.addresses)):
        machine.addresses[lane] = values[a + machine.addresses[lane]]
    target.unset = target.unset & ~mask | unset & mask
    return APART if needed & ~mask else NO_FAULT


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
    values, target = machine.values, WARP * instruction.target
    for lane in range(len(machine.addresses)):
        is_active = mask >> lane & 1 != 0
        values[target + lane] = choose(is_active, machine.addresses[lane], values[target + lane])
    return fault
