"""Loads, stores and swaps. Each must be aligned and within one of the launch's arrays."""

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.primitives import (
    choose,
    load_word,
    shift_right,
    store_word,
    trailing_zeros,
)
from simulator.ptx.state import (
    LOAD,
    MISALIGNED,
    NO_FAULT,
    OUT_OF_BOUNDS,
    RACE,
    SWAP,
    UNSET,
    WARP,
    Instruction,
    Machine,
    Outcome,
    Region,
    Shadow,
    widen,
)

SEVERAL, ATOMIC = -1, -2
"""In a shadow: more lanes than one, and any that swap, which do not race with each other."""
WRITTEN, READ = 1, 2
PADDING = 8
"""Every access reads a whole word, so the host's copy of an array needs so many more bytes."""


@inline
def _holds(region: Region, address: int, size: int) -> bool:
    return region.begin <= address <= region.end - size


@inline
def _find_region(machine: Machine, instruction: Instruction, address: int, size: int) -> bool:
    if _holds(machine.regions[instruction.region], address, size):
        return True
    for i in range(len(machine.regions)):
        if _holds(machine.regions[i], address, size):
            instruction.region = i
            return True
    return False


@inline
def _catch_up(shadow: Shadow, outcome: Outcome) -> None:
    """A barrier orders the accesses of its own warp, and of no other."""
    if shadow.epoch != outcome.epoch:
        shadow.earlier |= WRITTEN * (shadow.writer != 0) | READ * (shadow.reader != 0)
        if shadow.epoch < outcome.first_epoch:
            shadow.foreign, shadow.earlier = shadow.foreign | shadow.earlier, 0
        shadow.epoch, shadow.writer, shadow.reader = outcome.epoch, 0, 0


@inline
def _races(shadow: Shadow, lane: int, is_load: bool, changes: bool) -> bool:
    """Note an access to a byte. Threads may write one at once if they all write the same."""
    other_wrote, other_read = shadow.writer not in (0, lane), shadow.reader not in (0, lane)
    was_written = other_wrote or shadow.foreign & WRITTEN != 0
    if is_load:
        shadow.reader = SEVERAL if other_read else lane
        return was_written
    shadow.writer = SEVERAL if other_wrote else lane
    return other_read or shadow.foreign & READ != 0 or (was_written and changes)


@inline
def _access_lane(machine: Machine, instruction: Instruction, thread: int) -> int:
    values, lane, size = machine.values, thread % WARP, instruction.bits >> 3
    address = values[WARP * instruction.a.register + lane] + instruction.offset
    machine.addresses[lane] = address
    if not _find_region(machine, instruction, address, size):
        return OUT_OF_BOUNDS
    if address & size - 1:
        return MISALIGNED
    region, is_load = machine.regions[instruction.region], instruction.operation == LOAD
    offset = address - region.begin
    word, changed = load_word(machine.memory, region.host + offset), 0
    given, who = values[WARP * instruction.b.register + lane], lane + 1
    if instruction.operation == SWAP:
        is_expected = widen(word ^ given, 8 * size, False) == 0
        given, who = values[WARP * instruction.c.register + lane] if is_expected else word, ATOMIC
    if not is_load:
        changed = widen(word ^ given, 8 * size, False)
        store_word(machine.memory, region.host + offset, word ^ changed)
    values[WARP * instruction.target + lane] = widen(word, instruction.bits, instruction.is_signed)
    for i in range(size if len(machine.shadows) else 0):
        shadow = machine.shadows[region.shadow + offset + i]
        _catch_up(shadow, machine.outcome[0])
        if _races(shadow, who, is_load, shift_right(changed, 8 * i) & 255 != 0):
            return RACE
    return NO_FAULT


@inline
def _are_sound(machine: Machine, instruction: Instruction, mask: int) -> bool:
    """Note the lanes' addresses. True if they are aligned, and all in the region last accessed."""
    base, offset = WARP * instruction.a.register, instruction.offset
    region, size = machine.regions[instruction.region], instruction.bits >> 3
    begin, last, outside, bits = region.begin, region.end - size, 0, 0
    for lane in range(len(machine.addresses)):
        address = machine.addresses[lane] = machine.values[base + lane] + offset
        outside |= ((address < begin) | (address > last)) << lane
        bits |= choose(mask >> lane & 1 != 0, address, 0)
    return not (outside & mask or bits & size - 1)


@inline
def _load_all(machine: Machine, instruction: Instruction, mask: int) -> None:
    region, target = machine.regions[instruction.region], WARP * instruction.target
    shift, bits, is_signed = region.host - region.begin, instruction.bits, instruction.is_signed
    while mask:
        lane, mask = trailing_zeros(mask), mask & mask - 1
        word = load_word(machine.memory, machine.addresses[lane] + shift)
        machine.values[target + lane] = widen(word, bits, is_signed)


@inline
def _store_all(machine: Machine, instruction: Instruction, mask: int) -> None:
    region, source = machine.regions[instruction.region], WARP * instruction.b.register
    shift, size = region.host - region.begin, instruction.bits >> 3
    while mask:
        lane, mask = trailing_zeros(mask), mask & mask - 1
        at, word = machine.addresses[lane] + shift, machine.values[source + lane]
        for i in range(8):
            if i < size:
                machine.memory[at + i] = word >> 8 * i


@inline
def access(machine: Machine, instruction: Instruction, mask: int, first_thread: int) -> int:
    """Returns the first fault, and leaves the thread that made it in the outcome."""
    registers = machine.registers
    unset = registers[instruction.a.register].unset | registers[instruction.b.register].unset
    unset |= registers[instruction.c.register].unset
    registers[instruction.target].unset &= ~mask
    is_plain = not (unset & mask or len(machine.shadows) or instruction.operation == SWAP)
    if is_plain and _are_sound(machine, instruction, mask):
        if instruction.operation == LOAD:
            _load_all(machine, instruction, mask)
        else:
            _store_all(machine, instruction, mask)
        return NO_FAULT
    while mask:
        lane = trailing_zeros(mask)
        thread = first_thread + lane
        fault = UNSET if unset >> lane & 1 else _access_lane(machine, instruction, thread)
        if fault:
            machine.outcome[0].thread = thread
            return fault
        mask &= mask - 1
    return NO_FAULT
