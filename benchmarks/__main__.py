"""Usage: python -m benchmarks COMMAND. Run nothing else meanwhile."""

import compileall
import sys
from pathlib import Path
from typing import Any

import click

from benchmarks import (
    alignment,
    chromosomes,
    duplicates,
    libraries,
    long_reads,
    mapping,
    matches,
    novaseq,
    one_pass,
    paper,
    parts,
    pipeline,
    plots,
    real,
    scale,
    traffic,
)
from benchmarks.calls import ancient, long_structure, methylation, strains, structure, variants
from benchmarks.timing import GPUSEEDS
from benchmarks.workloads import HELD_OUT_READ_SETS, MAIN_READ_SETS, READ_SETS, Data

ROOT = Path(__file__).parent.parent
IMAGES = ROOT / "docs" / "images"
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
PEERS = tuple(mapping.MAPPERS)[1:]
CALLS = {
    "variants": variants.compare,
    "structure": structure.compare,
    "strains": strains.compare,
    "methylation": methylation.compare,
    "ancient": ancient.compare,
}

repeats = click.option("--repeats", default=3, show_default=True)
threads = click.option("-t", "--threads", default=2, show_default=True)
device = click.option("--device", default="cpu", show_default=True, help="Ours: cpu, cuda, cuda:0.")
peers = click.option(
    "--peer", "peers", multiple=True, default=PEERS, help="By default all on PATH."
)


@click.group()
@click.option(
    "--data", type=Path, default="benchmark-data", show_default=True, help="Made as needed."
)
@click.pass_context
def main(context: click.Context, data: Path) -> None:
    """Each command prints Markdown tables."""
    for package in ("gpuseeds", "kernels"):
        compileall.compile_dir(ROOT / package, quiet=1)  # As pip does, unless it is given -e.
    if context.invoked_subcommand != "simulate":
        context.obj = Data(data)


def command(name: str) -> Any:
    return lambda function: main.command(name)(click.pass_obj(function))


@command("mapping")
@click.argument("workloads", nargs=-1, type=click.Choice(list(READ_SETS)))
@click.option("--held-out", is_flag=True, help="Use the workloads from P. knowlesi.")
@click.option("--plot", is_flag=True, help="Also draw speed and accuracy.")
@peers
@repeats
@threads
@device
def mapping_command(
    data: Data, workloads: tuple[str, ...], held_out: bool, plot: bool, **settings: Any
) -> None:
    """Time, memory and accuracy beside other mappers, and our time by stage."""
    mapping.compare(
        data, workloads or (HELD_OUT_READ_SETS if held_out else MAIN_READ_SETS), **settings
    )
    if plot:
        plots.draw_speed(data, IMAGES / "speed.png")
        plots.draw_errors(data, IMAGES / "errors.png")


@command("pipeline")
@click.argument("names", nargs=-1, type=click.Choice(list(pipeline.PARTS)))
@repeats
def pipeline_command(data: Data, names: tuple[str, ...], repeats: int) -> None:
    """Start-up, indexing, threads, memory, sorting, and many samples."""
    pipeline.report(data, names or tuple(pipeline.PARTS), repeats)


@command("novaseq")
@click.argument("millions", type=click.IntRange(1, 20), default=20)
@click.option("--sort-memory", "memories", multiple=True, default=["14G", "1G"], show_default=True)
@click.option("--program", default=GPUSEEDS, help="Another installation's command, to time that.")
@threads
def novaseq_command(
    data: Data, millions: int, memories: tuple[str, ...], program: str, threads: int
) -> None:
    """From four lanes of a NovaSeq at 30x to a marked BAM, with so many million reads."""
    novaseq.report(data, millions, program, threads, memories)


@command("calls")
@click.argument("names", nargs=-1, type=click.Choice(list(CALLS)))
@click.option("--peer", "peers", multiple=True, default=["bwa"])
def calls_command(data: Data, names: tuple[str, ...], peers: tuple[str, ...]) -> None:
    """What bcftools, delly and freebayes call from our records and bwa's, and biases in them."""
    for name in names or CALLS:
        CALLS[name](data, mapping.present(peers))


@command("scale")
@click.argument("gigabases", nargs=-1, type=float)
@click.option("--peer/--no-peer", default=True)
@threads
@repeats
def scale_command(
    data: Data, gigabases: tuple[float, ...], peer: bool, threads: int, repeats: int
) -> None:
    """The synthetic human-like genome, by default of 3.1 Gbp. That needs 20 GB of memory."""
    scale.compare(data, gigabases or (3.1,), peer, threads, repeats)


@command("compare")
@click.argument("reference", type=FILE)
@click.argument("reads", type=FILE)
@click.argument("mates", type=FILE, required=False)
@click.option("--truth", type=FILE, metavar="VCF", help="Call variants with bcftools, and give F1.")
@click.option("--regions", type=FILE, metavar="BED", help="Where the truth holds.")
@peers
@repeats
@threads
@device
def compare_command(
    data: Data,
    reference: Path,
    reads: Path,
    mates: Path | None,
    truth: Path | None,
    regions: Path | None,
    **settings: Any,
) -> None:
    """Speed, memory, agreement and F1 beside the peers on PATH, on your own reads.

    The files are unpacked into the data folder, which needs room for them and for the indexes.
    """
    if regions and not truth:
        raise click.UsageError("--regions needs --truth")
    files = [reads, mates] if mates else [reads]
    real.compare(data, [real.Run(reads.name, reference, files, truth, regions)], **settings)


@command("real")
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1)
@peers
@repeats
@threads
@device
def real_command(data: Data, folder: Path, names: tuple[str, ...], **settings: Any) -> None:
    """The same for each run in a folder, as docs/benchmarks/mapping.md lays them out."""
    real.compare(data, real.runs_in(folder, names), **settings)


@command("duplicates")
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1)
def duplicates_command(data: Data, folder: Path, names: tuple[str, ...]) -> None:
    """Marked duplicates and their metrics beside Picard's, for the runs that `real` takes."""
    duplicates.compare(data, real.runs_in(folder, names))


@command("one-pass")
@click.argument(
    "folder", type=click.Path(exists=True, file_okay=False, path_type=Path), required=False
)
@click.argument("names", nargs=-1)
@repeats
def one_pass_command(data: Data, folder: Path | None, names: tuple[str, ...], repeats: int) -> None:
    """Trimming, quality control and depth. With a folder of real runs, calls after trimming."""
    one_pass.report(data, real.runs_in(folder, names) if folder else [], repeats)


@command("parts")
@click.option("--peer", "peers", multiple=True, default=["bwa"])
def parts_command(data: Data, peers: tuple[str, ...]) -> None:
    """Simulated chimeras and adapter read-through: the parts that get a high MAPQ."""
    parts.compare(data, peers)


@command("libraries")
@click.argument("names", nargs=-1, type=click.Choice(list(libraries.KINDS)))
@repeats
def libraries_command(data: Data, names: tuple[str, ...], repeats: int) -> None:
    """ALT contigs, Hi-C, bisulfite and XA, beside bwa and minibwa."""
    for name in names or libraries.KINDS:
        libraries.KINDS[name](data, repeats)


@command("traffic")
def traffic_command(data: Data) -> None:
    """Bytes, launches and synchronisations that a GPU is asked for, and the host's time."""
    traffic.report(data, "x150")


@main.command("simulate", context_settings={"allow_interspersed_args": False})
@click.argument("report", type=click.Path(dir_okay=False, writable=True, path_type=Path))
@click.argument("arguments", nargs=-1, required=True, type=click.UNPROCESSED)
def simulate_command(report: Path, arguments: tuple[str, ...]) -> None:
    """Run `gpuseeds ARGUMENTS --device cuda` on a simulated A100, and write its counts as JSON."""
    from benchmarks import simulate  # It needs the CUDA packages.

    if not report.absolute().parent.is_dir():
        raise click.BadParameter(f"there is no folder {report.parent}", param_hint="REPORT")
    sys.exit(simulate.run(report, arguments))


@command("align")
@click.argument("names", nargs=-1, type=click.Choice(list(alignment.WORKLOADS)))
@repeats
@threads
@device
def align_command(data: Data, names: tuple[str, ...], **settings: Any) -> None:
    """Local alignment beside LAST."""
    alignment.compare(data, names or list(alignment.WORKLOADS), **settings)


@command("long-reads")
@click.argument(
    "folder", type=click.Path(exists=True, file_okay=False, path_type=Path), required=False
)
@repeats
@threads
def long_reads_command(data: Data, folder: Path | None, repeats: int, threads: int) -> None:
    """Split alignment beside LAST and minimap2: of simulated reads, or of the runs in a folder."""
    if folder:
        long_reads.compare_real(data, folder)
    else:
        long_reads.compare(data, repeats, threads)


@command("long-calls")
@threads
def long_calls_command(data: Data, threads: int) -> None:
    """Sniffles' calls from our long-read records, and from minimap2's."""
    long_structure.compare(data, threads)


@command("chromosomes")
@click.argument("kinds", nargs=-1, type=click.Choice(["random", "human"]))
@repeats
@threads
def chromosomes_command(data: Data, kinds: tuple[str, ...], repeats: int, threads: int) -> None:
    """Whole chromosomes with inversions, beside LAST."""
    chromosomes.compare(data, kinds or ("random", "human"), repeats, threads)


@command("swaps")
def swaps_command(data: Data) -> None:
    """Whether scores change when query and reference change places, beside LAST."""
    alignment.report_swaps(data)


@command("guards")
def guards_command(data: Data) -> None:
    """Reversed queries, and a genome against itself."""
    alignment.report_guards(data)


@command("seeds")
def seeds_command(data: Data) -> None:
    """Train, design, and align with the designed seed."""
    alignment.report_designed_seeds(data)


@command("mems")
@click.option(
    "--mode", "modes", multiple=True, default=matches.MODES, type=click.Choice(matches.MODES)
)
@repeats
@threads
def mems_command(data: Data, **settings: Any) -> None:
    """Exact matches beside mummer and E-MEM."""
    matches.compare(data, **settings)


@command("paper")
def paper_command(data: Data) -> None:
    """Draw the paper's sensitivity against time, and the growth of matches."""
    paper.draw_growth(data, IMAGES / "growth.png")
    paper.draw_sensitivity(data, IMAGES / "sensitivity.png")


if __name__ == "__main__":
    main()
