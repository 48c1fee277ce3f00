"""A rough model of an A100's time. No card has checked it: trust it to a factor of two or three.

A warp issues its instructions in order, and each waits for its operands. The assembler's
scheduling, CuPy's scan and sort, and the host's waits are left out.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int64, inline
from gpuseeds_kernels.language.primitives import shift_right, trailing_zeros
from gpuseeds_kernels.language.words import GOLDEN_RATIO
from simulator.ptx.state import WARP, Machine

MULTIPROCESSORS, SCHEDULERS, CYCLES_PER_SECOND = 108, 4, 1.41e9
MEMORY_BYTES = 38 * 10**9  # What is free on a card of 40 GB.
SCHEDULER_REGISTERS, MOST_WARPS = 16_384, 64
LAUNCH_SECONDS = 3e-6
ISSUE_CYCLES = 1.5  # For each machine instruction.
BRANCH_CYCLES = 8  # More, if any thread takes it.

SECTOR_BITS, LINE_SECTORS = 5, 4
L1_SECTORS, L2_SECTORS = 4096, 20 << 15
L1_CYCLES, L2_CYCLES, DRAM_CYCLES, LINE_CYCLES = 33, 220, 500, 2
L2_SECTORS_PER_CYCLE = 80
DRAM_SECTORS_PER_CYCLE = 800 / 64  # Scattered reads get 800 bytes a cycle, and fetch 64 at a time.
EXCHANGE_CYCLES, MOST_BLOCKS = L1_CYCLES, 32
"""A shuffle or vote takes as long as a load that hits. A multiprocessor holds so many blocks."""


def weight_of(opcode: str, bits: int) -> int:
    """The machine instructions for one of PTX. Those of 64 bits are built from those of 32."""
    name = opcode.split(".")[0]
    if name in ("div", "rem"):
        return 80 if bits == 64 else 20
    if bits < 64:
        return 1
    if name in ("mul", "mad"):
        return 10 if ".hi" in opcode else 4
    return 4 if name in ("min", "max", "abs", "clz", "popc") else 2


def resident_warps(registers: int, block_warps: int) -> int:
    """On a multiprocessor, if each thread has so many registers. They are given out in eights."""
    by_registers = SCHEDULERS * (SCHEDULER_REGISTERS // (-(-registers // 8) * 8 * WARP))
    return min(by_registers, MOST_WARPS, MOST_BLOCKS * block_warps)


def l1_share(resident: int, warps: int, block_warps: int) -> int:
    """The sectors of L1 for each warp of a launch, in whole lines."""
    neighbours = -(-warps // (block_warps * MULTIPROCESSORS)) * block_warps
    return L1_SECTORS // min(resident, neighbours, warps) & -LINE_SECTORS


class Demand(NamedTuple):
    """What a launch asks of the card."""

    machine_instructions: int
    cycles: int  # Summed over warps.
    longest: int
    lines: int
    l2_sectors: int
    dram_sectors: int


def seconds_for(demand: Demand, resident: int) -> tuple[float, float]:
    """The whole card's time by throughput; and the stream's, which waits for the slowest warp."""
    busy = max(
        demand.machine_instructions * ISSUE_CYCLES / (MULTIPROCESSORS * SCHEDULERS),
        demand.cycles / (MULTIPROCESSORS * resident),
        demand.lines / MULTIPROCESSORS,
        demand.l2_sectors / L2_SECTORS_PER_CYCLE,
        demand.dram_sectors / DRAM_SECTORS_PER_CYCLE,
    )
    return busy / CYCLES_PER_SECOND, max(busy, demand.longest) / CYCLES_PER_SECOND + LAUNCH_SECONDS


@inline
def after_issuing(now: int, start: int, weight: int) -> int:
    """An instruction of no weight is one that the assembler removes, so nothing waits for it."""
    return start + (3 * weight + 1) // 2 if weight else now


@inline
def arithmetic_cycles(weight: int) -> int:
    return 2 * weight + 2 if weight else 0


@inline
def _is_cached(cache: Array[Int64], sector: int) -> bool:
    """Afterwards, it is."""
    line = shift_right(sector // LINE_SECTORS * GOLDEN_RATIO, 32) * (len(cache) // LINE_SECTORS)
    place = (line >> 32) * LINE_SECTORS + sector % LINE_SECTORS
    was_there, cache[place] = cache[place] == sector, sector
    return was_there


@inline
def _coalesce(addresses: Array[Int64], mask: int) -> tuple[int, int]:
    """Replace the lanes' addresses by their distinct sectors. Returns how many, and their lines."""
    sectors = lines = 0
    while mask:
        sector, mask = addresses[trailing_zeros(mask)] >> SECTOR_BITS, mask & mask - 1
        if sectors and addresses[sectors - 1] == sector:
            continue
        nearest = LINE_SECTORS
        for i in range(sectors):
            nearest = min(nearest, addresses[i] ^ sector)
        addresses[sectors] = sector
        sectors, lines = sectors + (nearest > 0), lines + (nearest == LINE_SECTORS)
    return sectors, lines


@inline
def access_cycles(machine: Machine, mask: int, is_load: bool) -> int:
    """Take the access in hand through the caches. Stores and swaps go through L1 to L2."""
    outcome, cycles = machine.outcome[0], L1_CYCLES
    sectors, lines = _coalesce(machine.addresses, mask)
    outcome.sectors += sectors
    outcome.lines += lines
    for i in range(sectors):
        if not (_is_cached(machine.caches.l1, machine.addresses[i]) and is_load):
            is_near = _is_cached(machine.caches.l2, machine.addresses[i])
            outcome.l2_sectors += 1
            outcome.dram_sectors += not is_near
            cycles = max(cycles, L2_CYCLES if is_near else DRAM_CYCLES)
    return cycles + LINE_CYCLES * (lines - 1)
