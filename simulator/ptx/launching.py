"""Runs a decoded kernel over arrays in the host's memory, and counts what its warps did."""

import mmap
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuseeds.arrays import zero_records
from gpuseeds.devices import host
from gpuseeds.devices.arguments import Flattener
from gpuseeds_kernels.language.layout import dtype_of
from simulator.errors import MisuseError, require
from simulator.ptx import state, timing
from simulator.ptx.decoding import Program
from simulator.ptx.state import WARP, Caches, Machine
from simulator.ptx.warps import run_warps

MOST_CYCLES = 1 << 36
"""Of one warp: most of a minute on a card."""
NO_RESERVE = 0x4000  # Linux's MAP_NORESERVE, which Python names only from 3.13 on.
HOST_MEMORY = np.empty(0, np.uint8)
"""Stands for an array that starts at address zero."""
COMPLAINTS = {
    state.UNSET: "depends on a register that is not set",
    state.OUT_OF_BOUNDS: "goes out of bounds",
    state.MISALIGNED: "is misaligned",
    state.RACE: "races with another thread",
    state.ENDLESS: "does not end",
    state.APART: "is not reached by just the threads that it needs",
}


class Counts(NamedTuple):
    """Of one launch. The times are those of the model in `timing`."""

    warp_instructions: int
    thread_instructions: int
    sectors: int
    l2_sectors: int
    dram_sectors: int
    busy_seconds: float
    elapsed_seconds: float


class Launch(NamedTuple):
    blocks: int
    block_size: int
    parameters: Sequence[int]
    arrays: dict[int, NDArray[np.uint8]]  # By address on the device. See `accesses.PADDING`.


@cache
def loader() -> host.Loader:
    """Checking the simulator's own bounds would keep its lanes out of vectors."""
    return host.Loader(checks_bounds=False)


def _address_of(array: Any, dtype: np.dtype[Any]) -> int:
    return 0 if array is HOST_MEMORY else host.address_of(array, dtype)


def _regions(arrays: dict[int, NDArray[np.uint8]]) -> Any:
    rows, shadow = [(0, 0, 0, 0)], 0
    for address, array in arrays.items():
        rows.append((address, address + len(array), array.ctypes.data, shadow))
        shadow += len(array)
    return np.array(rows, dtype_of(state.Region))


def _shadows(arrays: dict[int, NDArray[np.uint8]]) -> Any:
    """They take memory only where they are touched: scratch arrays can be vast."""
    dtype = dtype_of(state.Shadow)
    size = dtype.itemsize * (sum(map(len, arrays.values())) + 1)
    return np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE | NO_RESERVE), dtype)


class Processor:
    """One card's multiprocessors. Its L2 cache lasts from launch to launch."""

    def __init__(self) -> None:
        self.seeks_races, self.most_cycles = False, MOST_CYCLES
        self.reached: dict[str, NDArray[np.bool_]] = {}
        """For each kernel, which of its blocks have run."""
        self._l2 = np.zeros(timing.L2_SECTORS, np.int64)

    def run(self, program: Program, registers: int, launch: Launch) -> Counts:
        """`registers` is how many the assembler gives a thread, which only the times depend on."""
        require(len(launch.parameters) == program.parameter_count, "the parameters do not fit")
        require(launch.block_size % WARP == 0, "a block is not of whole warps")
        threads = launch.blocks * launch.block_size
        resident = timing.resident_warps(registers, launch.block_size // WARP)
        l1 = timing.l1_share(resident, threads // WARP, launch.block_size // WARP)
        machine: Any = self._machine(program, launch, l1)
        arguments = machine, threads, launch.block_size, program.unset, self.most_cycles
        fault = loader().run(run_warps, 1, Flattener(_address_of).flatten(run_warps, arguments))
        outcome = dict(zip(machine.outcome.dtype.names, machine.outcome.item(), strict=True))
        if fault:
            where = f"{program.name}, thread {outcome['thread']}"
            raise MisuseError(f"{where}: {program.texts[outcome['culprit']]} {COMPLAINTS[fault]}")
        warps, threads = machine.visits["warps"], machine.visits["threads"]
        self.reached[program.name] = self.reached.get(program.name, False) | (warps > 0)
        figures = (outcome[name] for name in timing.Demand._fields[1:])
        demand = timing.Demand(int(warps @ program.weights), *figures)
        return Counts(
            int(warps @ program.sizes),
            int(threads @ program.sizes),
            outcome["sectors"],
            demand.l2_sectors,
            demand.dram_sectors,
            *timing.seconds_for(demand, resident),
        )

    def _machine(self, program: Program, launch: Launch, l1_sectors: int) -> Machine:
        values, instructions = program.initial.copy(), program.instructions.copy()
        values[state.FIRST_PARAMETER :][: program.parameter_count] = launch.parameters
        return Machine(
            instructions=instructions,
            blocks=program.blocks,
            visits=zero_records(len(program.blocks), state.Visits),
            waiting=np.zeros(len(program.blocks) + 1, np.int64),
            values=values.repeat(WARP),
            registers=zero_records(len(values), state.Register),
            addresses=np.zeros(WARP, np.int64),
            memory=HOST_MEMORY,
            regions=_regions(launch.arrays),
            shadows=_shadows(launch.arrays) if self.seeks_races else zero_records(0, state.Shadow),
            caches=Caches(np.zeros(l1_sectors, np.int64), self._l2),
            outcome=zero_records(1, state.Outcome),
        )
