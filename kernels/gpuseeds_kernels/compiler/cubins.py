"""Assembles PTX with `ptxas`, as a whole program.

nvJitLink would make relocatable code, in which a kernel that shuffles takes twice the registers.
"""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

UNKNOWN_CARD = "is not defined for option 'gpu-name'"


class Cubin(NamedTuple):
    """For a card that is newer than the assembler, the image is the PTX, and the figures are zero.

    The card's driver then assembles it.
    """

    image: bytes
    ptx: str
    registers: int = 0
    spilled_bytes: int = 0
    stack_bytes: int = 0

    @property
    def is_assembled(self) -> bool:
        return self.registers > 0


def _assembler() -> str:
    """The wheel's comes first. That of a system's toolkit may be older than pip's NVVM."""
    from cuda.pathfinder import find_nvidia_binary_utility

    if path := find_nvidia_binary_utility("ptxas"):
        return str(path)
    raise FileNotFoundError(
        "ptxas is missing; install gpuseeds with the extra [cuda13] or [cuda12]"
    )


def assemble(ptx: str, architecture: str) -> Cubin:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        command = [_assembler(), f"-arch={architecture}", "-v", "kernel.ptx", "-o", "kernel.cubin"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if UNKNOWN_CARD in done.stderr:
            return Cubin(ptx.encode(), ptx)
        if done.returncode:
            raise RuntimeError(f"{command[0]} failed: {done.stderr}")
        image = Path(folder, "kernel.cubin").read_bytes()

    def figure(pattern: str) -> int:
        return max(map(int, re.findall(pattern, done.stderr, re.IGNORECASE)))

    spills = figure(r"(\d+) bytes spill")
    registers, stack = figure(r"used (\d+) registers"), figure(r"(\d+) bytes stack frame")
    return Cubin(image, ptx, registers, spills, stack)
