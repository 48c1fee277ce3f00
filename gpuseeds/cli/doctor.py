"""`gpuseeds doctor`"""

import logging
import re
from importlib.util import find_spec

import click

from gpuseeds.cli.common import device_option, flag, log, quiet_option, threads_option
from gpuseeds.cli.help import Command
from gpuseeds.errors import DeviceError


def architecture(text: str) -> str:
    if not re.fullmatch(r"sm_[0-9]{2,3}", text) or int(text[3:]) < 75:
        raise ValueError("expected sm_75 or later, like sm_80")
    return text


def _say(name: str, value: object) -> None:
    click.echo(f"{name:<14}{value}")


def _print_cubins(target: str) -> None:
    from gpuseeds.devices.selection import check_packages
    from gpuseeds.doctor import compile_for_gpu

    check_packages("numba_cuda")
    cubins = compile_for_gpu(target)
    if not all(cubin.is_assembled for cubin in cubins.values()):
        return click.echo(f"this CUDA compiler does not know {target}; its driver will get PTX")
    click.echo(f"{target:<20} registers  spilled bytes  stack bytes")
    for name, cubin in sorted(cubins.items()):
        figures = f"{cubin.registers:>10}{cubin.spilled_bytes:>15}{cubin.stack_bytes:>13}"
        click.echo(f"{name:<20}{figures}")


def _precompile(device: str) -> None:
    from gpuseeds.devices.selection import check_packages
    from gpuseeds.doctor import precompile

    if device.startswith("cuda"):
        check_packages("numba_cuda")
    log.info("compiling for each common kind of machine; this takes some minutes")
    for target in precompile(with_gpus=device != "cpu" and bool(find_spec("numba_cuda"))):
        _say("precompiled", target)


@click.command("doctor", cls=Command)
@click.option(
    "--compile",
    "target",
    type=architecture,
    metavar="sm_80",
    help="Only compile for this GPU, which need not be here.",
)
@flag(
    "--precompile",
    help="Only store code for common CPUs and GPUs inside the installation, so that it starts at "
    "once on other machines. --device cpu leaves out the GPUs.",
)
@device_option
@threads_option
@quiet_option
def doctor_command(target: str | None, precompile: bool, device: str, threads: int | None) -> None:
    """Report on this machine, compile the kernels, and check their results.

    \b
    Example:
      gpuseeds doctor
    """
    from gpuseeds import doctor as checkup
    from gpuseeds.devices.selection import parse_device

    if target and precompile:
        raise click.UsageError("give either --compile or --precompile, not both")
    if target:
        return _print_cubins(target)
    parse_device(device)
    if precompile:
        return _precompile(device)
    for fact in checkup.facts():
        _say(*fact)
    try:
        cards, fault = checkup.describe_cards(device), None
    except DeviceError as error:
        cards, fault = [], error
    for line in cards or [f"none: {fault}"]:
        _say("GPU", line)
    _say("kernels", f"{checkup.compile_for_cpu()} compiled for the CPU")
    for quieter in ("gpuseeds.index", "gpuseeds.mapping", "gpuseeds.devices.selection"):
        logging.getLogger(quieter).setLevel(logging.WARNING)
    checkup.self_check("cpu", threads)
    _say("self-check", "passed on the CPU")
    if fault and checkup.is_gpu_expected(device):
        raise DeviceError(f"cannot use CUDA: {fault}")
    if cards and device != "cpu":
        checkup.self_check(device.replace("auto", "cuda"), threads)
        _say("self-check", "passed on the GPU, with the same results")
