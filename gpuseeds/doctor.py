"""What `gpuseeds doctor` finds out."""

import compileall
import platform
import random
import tempfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from gpuseeds.alignment.job import align
from gpuseeds.devices import cache, compilation, host, precompiling
from gpuseeds.devices.selection import load_cuda, might_have_gpu, parse_device
from gpuseeds.errors import DeviceError
from gpuseeds.files.outputs import explaining
from gpuseeds.mapping.in_memory import Read, map_reads
from gpuseeds.matching.job import find_mems
from gpuseeds.running.cores import available_cores
from gpuseeds.version import __version__
from gpuseeds_kernels.compiler.cubins import Cubin

if TYPE_CHECKING:
    from gpuseeds.devices.cards import Card

PACKAGES = (
    "numpy",
    "numba",
    "llvmlite",
    "pysam",
    "cupy-cuda12x",
    "cupy-cuda13x",
    "numba-cuda",
    "distributed",
    "matplotlib",
)
GENOME_LETTERS, PAIRS, READ_LETTERS, INSERT = 50_000, 250, 100, 300


def facts() -> Iterator[tuple[str, str]]:
    yield "gpuseeds", __version__
    yield "Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}"
    for package in PACKAGES:
        try:
            yield package, metadata.version(package)
        except metadata.PackageNotFoundError:
            yield package, "not installed"
    yield "cores", str(available_cores())
    folder = cache.cache_folder()
    sizes = [path.stat().st_size for path in folder.glob("*/*")]
    yield "cache", f"{folder}: {len(sizes)} files, {sum(sizes) / 1e6:.1f} MB"
    yield "precompiled", " ".join(sorted(each.name for each in cache.INSTALLED.glob("*"))) or "no"


def describe_cards(request: str) -> list[str]:
    """One line for each GPU. `DeviceError` says why there is none."""

    def describe(card: "Card") -> str:
        free, total = (size // 10**6 for size in card.memory())
        return f"{card.name}: {card.model}, sm_{card.capability}, {free:,} of {total:,} MB free"

    return list(load_cuda().on_cards(parse_device(request), describe))


def is_gpu_expected(request: str) -> bool:
    return request.startswith("cuda") or (request != "cpu" and might_have_gpu())


def compile_for_cpu() -> int:
    compilation.declare_everything()
    loader, entries = host.loader(), host.declared_entries()
    loader.store.get_all(entries)
    return len([loader.function(entry) for entry in entries])


def compile_for_gpu(architecture: str) -> dict[str, Cubin]:
    """Every kernel. It needs the compiler's packages, but no GPU."""
    compilation.declare_everything()
    store, kernels = compilation.cubin_store(architecture), compilation.declared_kernels()
    return dict(zip((kernel.__name__ for kernel in kernels), store.get_all(kernels), strict=True))


def precompile(with_gpus: bool) -> Iterator[str]:
    """It yields each target when that is done."""
    precompiling.check_installation()
    compilation.declare_everything()
    for package in (Path(__file__).parent, compilation.KERNELS):
        compileall.compile_dir(package, quiet=2)  # Some installers leave that to the first run.
    with explaining(cache.INSTALLED):
        yield from precompiling.install_for_cpus(host.declared_entries())
        if with_gpus:
            yield from precompiling.install_for_gpus(compilation.declared_kernels())


def _pair(genome: str, start: int, generator: random.Random) -> Read:
    """The first mate has a gap, and the second so many mismatches that it may need rescue."""
    first = genome[start : start + 60] + genome[start + 62 : start + READ_LETTERS + 2]
    second = genome[start + INSERT - READ_LETTERS : start + INSERT]
    second = "".join(generator.choice("ACGT") if generator.random() < 0.1 else x for x in second)
    return Read(str(start), first, second[::-1].translate(str.maketrans("ACGT", "TGCA")))


def self_check(device: str, threads: int | None) -> None:
    """Run each job on sequences with a known answer. On a GPU, each also compares with the CPU."""
    generator = random.Random(0)
    genome = "".join(generator.choices("ACGT", k=GENOME_LETTERS))
    starts = generator.sample(range(GENOME_LETTERS - INSERT), PAIRS)
    pairs = [_pair(genome, start, generator) for start in starts]
    contig = [("contig", genome[1000:2000] + genome[2005:3000])]
    with tempfile.TemporaryDirectory() as folder:
        (fasta := Path(folder, "genome.fa")).write_text(f">genome\n{genome}\n")
        # Iterators have no size, so `auto` does not find them too small for a GPU.
        mapped = map_reads(fasta, iter(pairs), device=device, threads=threads)
        aligned = align(fasta, iter(contig), device=device, threads=threads)
        results = {
            "map": [each.alignments[0].start for each in mapped if each.alignments] == starts,
            "align": [each.score for each in aligned] == [1995 - 7 - 5],
            "mems": len(list(find_mems(fasta, iter(contig), device=device, threads=threads))) == 2,
        }
    for job in (job for job, is_right in results.items() if not is_right):
        raise DeviceError(f"the self-check of {job} gave a wrong answer")
