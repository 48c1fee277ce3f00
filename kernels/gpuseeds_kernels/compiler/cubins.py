"""Assembles PTX with nvJitLink. A system `ptxas` may be older than the NVVM that pip installs."""

import re
from typing import NamedTuple


class Cubin(NamedTuple):
    image: bytes
    ptx: str
    registers: int
    spilled_bytes: int
    stack_bytes: int


def assemble(ptx: str, architecture: str) -> Cubin:
    from cuda.bindings import nvjitlink

    options = [f"-arch={architecture}", "-verbose", "-Xptxas=-v", "-no-cache"]
    linker = nvjitlink.create(len(options), options)
    try:
        source = ptx.encode()
        nvjitlink.add_data(linker, nvjitlink.InputType.PTX, source, len(source), "kernel")
        nvjitlink.complete(linker)
        log = bytearray(nvjitlink.get_info_log_size(linker))
        nvjitlink.get_info_log(linker, log)
        image = bytearray(nvjitlink.get_linked_cubin_size(linker))
        nvjitlink.get_linked_cubin(linker, image)
    finally:
        nvjitlink.destroy(linker)

    def figure(pattern: str) -> int:
        return max(map(int, re.findall(pattern, log.decode(), re.IGNORECASE)))

    spills = figure(r"(\d+) bytes spill")
    registers, stack = figure(r"used (\d+) registers"), figure(r"(\d+) bytes stack frame")
    return Cubin(bytes(image), ptx, registers, spills, stack)
