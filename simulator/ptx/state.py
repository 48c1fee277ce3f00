"""A decoded kernel, and the state of a launch.

A register holds a 64-bit word for each lane, whose bits beyond the register's width mean nothing.
Constants and parameters have registers too. A *mask* has a bit for each lane, the first lowest.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int8, Int32, Int64, Record, UInt8, inline
from gpuseeds_kernels.language.primitives import choose, shift_right

WARP = 32
EVERY_LANE = (1 << WARP) - 1

ZERO, THREAD_ID, BLOCK_SIZE, BLOCK_ID, DISCARD, FIRST_PARAMETER = range(6)  # Registers.
LOAD, STORE, SWAP, SHUFFLE, SHUFFLE_UP, BALLOT, BARRIER = range(-1, -8, -1)
"""Operations: accesses, then those between threads. `meanings.OPERATIONS` numbers the others."""
NO_FAULT, UNSET, OUT_OF_BOUNDS, MISALIGNED, RACE, ENDLESS, APART = range(7)


class Operand(Record):
    register: Int32
    bits: UInt8
    is_signed: UInt8


class Guard(Record):
    """Without a predicate, it is `ZERO` negated."""

    register: Int32
    is_negated: UInt8


class Instruction(Record):
    offset: Int64  # An access is at this plus operand a. A store writes operand b.
    operation: Int32
    target: Int32
    a: Operand
    b: Operand
    c: Operand
    d: Operand  # Between threads: the mask of those that take part.
    guard: Guard
    region: Int32  # The one that it last accessed, which it most likely will again.
    bits: UInt8  # Its type.
    is_signed: UInt8
    weight: UInt8  # How many machine instructions it is likely to become.


class Block(Record):
    begin: Int32  # Its instructions, without the jump that may end it.
    end: Int32
    guard: Guard
    taken: Int32  # Where threads go that pass the guard. The number of blocks means that they end.
    otherwise: Int32
    jump_weight: UInt8  # Zero if it just runs into the next.
    is_branch: UInt8


class Visits(Record):
    warps: Int64
    threads: Int64


class Register(Record):
    unset: Int64  # The mask of lanes whose value is undefined.
    ready: Int64  # The cycle from which its value can be used.


class Region(Record):
    """An array that the launch was given."""

    begin: Int64  # On the device.
    end: Int64
    host: Int64
    shadow: Int64  # Where its bytes' shadows start.


class Shadow(Record):
    """What has touched a byte. An *epoch* lasts from one barrier of a warp to the next."""

    epoch: Int32  # The last in which anything did.
    writer: Int8  # The lanes that did then, counted from one.
    reader: Int8
    earlier: UInt8  # How that warp had used it before.
    foreign: UInt8  # How other warps have.


class Outcome(Record):
    cycles: Int64  # Summed over warps.
    longest: Int64
    sectors: Int64
    lines: Int64
    l2_sectors: Int64
    dram_sectors: Int64
    fault: Int64
    culprit: Int64  # An instruction, or the complement of the block whose jump it is.
    thread: Int64
    epoch: Int64
    first_epoch: Int64  # Of the warp in hand.


class Caches(NamedTuple):
    """Direct-mapped, by sector."""

    l1: Array[Int64]
    l2: Array[Int64]


class Machine(NamedTuple):
    instructions: Array[Instruction]
    blocks: Array[Block]
    visits: Array[Visits]
    waiting: Array[Int64]  # By block: the mask of lanes that will run it next.
    values: Array[Int64]  # By `WARP * register + lane`.
    registers: Array[Register]
    addresses: Array[Int64]  # By lane, of the access in hand.
    memory: Array[UInt8]  # All of the host's, by address.
    regions: Array[Region]
    shadows: Array[Shadow]  # Empty unless races are sought.
    caches: Caches
    outcome: Array[Outcome]


class View(NamedTuple):
    """An operand, in a form that a loop over lanes can keep in the CPU's registers."""

    at: int
    bits: int
    is_signed: int


@inline
def widen(word: int, bits: int, is_signed: int) -> int:
    """The integer in a word's low bits."""
    spare = 64 - bits
    return word << spare >> spare & choose(is_signed != 0, -1, shift_right(-1, spare))


@inline
def view_of(operand: Operand) -> View:
    return View(WARP * operand.register, operand.bits, operand.is_signed)


@inline
def read(values: Array[Int64], view: View, lane: int) -> int:
    return widen(values[view.at + lane], view.bits, view.is_signed)


@inline
def lanes_equal(machine: Machine, view: View, value: int) -> int:
    """The mask of lanes in which an operand has a value."""
    mask, value = 0, widen(value, view.bits, view.is_signed)
    for lane in range(len(machine.addresses)):
        mask |= (read(machine.values, view, lane) == value) << lane
    return mask
