"""Runs a launch's warps, one after another."""

from gpuseeds_kernels.language import Array, Int64, inline, routine
from gpuseeds_kernels.language.primitives import popcount, trailing_zeros
from simulator.ptx.accesses import access
from simulator.ptx.arithmetic import calculate
from simulator.ptx.exchanges import exchange
from simulator.ptx.state import (
    BLOCK_ID,
    BLOCK_SIZE,
    ENDLESS,
    EVERY_LANE,
    LOAD,
    SWAP,
    THREAD_ID,
    UNSET,
    WARP,
    ZERO,
    Guard,
    Instruction,
    Machine,
    View,
    lanes_equal,
)
from simulator.ptx.timing import (
    BRANCH_CYCLES,
    EXCHANGE_CYCLES,
    access_cycles,
    after_issuing,
    arithmetic_cycles,
)


@inline
def _passing(machine: Machine, guard: Guard, mask: int, first_thread: int) -> int:
    """The lanes of a mask that a guard lets through."""
    if guard.register == ZERO:
        return mask
    unset = machine.registers[guard.register].unset & mask
    if unset:
        machine.outcome[0].fault = UNSET
        machine.outcome[0].thread = first_thread + trailing_zeros(unset)
        return 0
    return mask & lanes_equal(machine, View(WARP * guard.register, 1, 0), 1 - guard.is_negated)


@inline
def _step(
    machine: Machine, instruction: Instruction, mask: int, first_thread: int, now: int
) -> int:
    """Returns the cycle from which the warp can issue again."""
    registers, mask = machine.registers, _passing(machine, instruction.guard, mask, first_thread)
    start = max(now, registers[instruction.guard.register].ready)
    start = max(start, registers[instruction.a.register].ready)
    start = max(start, registers[instruction.b.register].ready)
    start = max(start, registers[instruction.c.register].ready)
    cycles = arithmetic_cycles(instruction.weight)
    if instruction.operation >= 0:
        calculate(machine, instruction, mask)
    elif mask and instruction.operation < SWAP:
        machine.outcome[0].fault = exchange(machine, instruction, mask, first_thread)
        cycles = EXCHANGE_CYCLES
    elif mask:
        machine.outcome[0].fault = access(machine, instruction, mask, first_thread)
        cycles = access_cycles(machine, mask, instruction.operation == LOAD)
    registers[instruction.target].ready = start + cycles
    return after_issuing(now, start, instruction.weight)


@inline
def _run_block(machine: Machine, number: int, first_thread: int, now: int) -> int:
    """Take the lanes that wait at a block through it, to the next ones. Returns the cycle."""
    block, mask, outcome = machine.blocks[number], machine.waiting[number], machine.outcome[0]
    machine.waiting[number] = 0
    machine.visits[number].warps += 1
    machine.visits[number].threads += popcount(mask)
    for i in range(block.begin, block.end):
        now = _step(machine, machine.instructions[i], mask, first_thread, now)
        if outcome.fault:
            outcome.culprit = i
            return now
    taking, outcome.culprit = _passing(machine, block.guard, mask, first_thread), ~number
    machine.waiting[block.taken] |= taking
    machine.waiting[block.otherwise] |= mask & ~taking
    start = max(now, machine.registers[block.guard.register].ready)
    delay = BRANCH_CYCLES if taking and block.is_branch else 0
    return after_issuing(now, start, block.jump_weight) + delay


@inline
def _start_warp(machine: Machine, first_thread: int, block_size: int, unset: Array[Int64]) -> None:
    for i in range(len(machine.registers)):
        machine.registers[i].unset, machine.registers[i].ready = unset[i], 0
    for i in range(len(machine.caches.l1)):
        machine.caches.l1[i] = 0
    for lane in range(WARP):
        machine.values[WARP * THREAD_ID + lane] = first_thread % block_size + lane
        machine.values[WARP * BLOCK_SIZE + lane] = block_size
        machine.values[WARP * BLOCK_ID + lane] = first_thread // block_size
    machine.waiting[0], outcome = EVERY_LANE, machine.outcome[0]
    outcome.epoch = outcome.first_epoch = outcome.epoch + 1


@routine
def run_warps(
    machine: Machine, threads: int, block_size: int, unset: Array[Int64], most_cycles: int
) -> int:
    """`unset` has each register's mask at the start of a warp. Returns the first fault."""
    outcome = machine.outcome[0]
    for first_thread in range(0, threads, WARP):
        _start_warp(machine, first_thread, block_size, unset)
        number = now = 0
        while number < len(machine.blocks):
            if not machine.waiting[number]:
                number += 1
                continue
            now = _run_block(machine, number, first_thread, now)
            if now > most_cycles:
                outcome.fault, outcome.thread = ENDLESS, first_thread
            if outcome.fault:
                return outcome.fault
            number = min(number + 1, machine.blocks[number].taken)  # Only a latch leads back.
        outcome.cycles += now
        outcome.longest = max(outcome.longest, now)
    return 0
