"""Read mapping beside the peers that are on PATH."""

import json
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks import accuracy
from benchmarks.timing import GPUSEEDS, Cost, measure, print_table, side_by_side
from benchmarks.workloads import READ_SETS, TITLES, Data, ReadSet, has_truth


@dataclass(frozen=True)
class Mapper:
    index: str  # Commands, and the file that shows that the first has been run.
    map: str
    built: str
    map_single: str = ""  # If single reads take another command than pairs.


URMAP_OPTIONS = "-ufi {reference}.ufi -threads {threads} -samout /dev/stdout"
SNAP_OPTIONS = "{reference}.snap {reads} -t {threads} -b- -o -sam -"
MAPPERS = {
    "gpuseeds": Mapper(
        GPUSEEDS + " index -t {threads} {reference}",
        GPUSEEDS + " map -t {threads} --device {device} {reference} {reads} --stats {stats}",
        "",
    ),
    "strobealign": Mapper(
        "strobealign -t {threads} -i {reference} {reads}",
        "strobealign -t {threads} --use-index {reference} {reads}",
        "",
    ),
    "urmap": Mapper(
        "urmap -make_ufi {reference} -output {reference}.ufi",
        "urmap -map2 {first} -reverse {last} " + URMAP_OPTIONS,
        "{reference}.ufi",
        "urmap -map {first} " + URMAP_OPTIONS,
    ),
    "snap-aligner": Mapper(
        "snap-aligner index {reference} {reference}.snap -bSpace -t{threads}",
        "snap-aligner paired " + SNAP_OPTIONS,
        "{reference}.snap/GenomeIndex",
        "snap-aligner single " + SNAP_OPTIONS,
    ),
    "minibwa": Mapper(
        "minibwa index {reference}",
        "minibwa map -t {threads} {reference} {reads}",
        "{reference}.mbw",
    ),
    "minimap2": Mapper(
        "minimap2 -t {threads} -x sr -d {reference}.mmi {reference}",
        "minimap2 -t {threads} -ax sr {reference}.mmi {reads}",
        "{reference}.mmi",
    ),
    "bwa": Mapper(
        "bwa index {reference}", "bwa mem -t {threads} {reference} {reads}", "{reference}.sa"
    ),
}


def present(peers: Sequence[str]) -> list[str]:
    return ["gpuseeds", *(peer for peer in peers if shutil.which(peer))]


def output_of(data: Data, workload: str, mapper: str) -> Path:
    (data.folder / "out").mkdir(exist_ok=True)
    return data.folder / "out" / f"{workload}.{mapper}.sam"


def seconds_file(data: Data, workload: str) -> Path:
    return output_of(data, workload, "seconds").with_suffix(".json")


def prepared(
    data: Data, mapper: str, reference: str, reads: Sequence[str], **settings: object
) -> str:
    """Build the mapper's index, and give the command that maps to standard output."""
    files = [data[name].name for name in reads]
    words = {"threads": 2, "device": "cpu", "stats": "/dev/null"} | settings
    words |= {"reference": data[reference].name, "reads": " ".join(files)}
    words |= {"first": "".join(files[:1]), "last": "".join(files[-1:])}
    how = MAPPERS[mapper]
    if not (how.built and (data.folder / how.built.format(**words)).exists()):
        measure(how.index.format(**words), data.folder)
    return (how.map if len(files) > 1 else how.map_single or how.map).format(**words)


def run_side_by_side(
    data: Data, workload: str, reads: ReadSet, mappers: list[str], repeats: int, **settings: object
) -> dict[str, Cost]:
    commands = {}
    outputs = {name: output_of(data, workload, name) for name in mappers}
    stats = outputs["gpuseeds"].with_suffix(".json").relative_to(data.folder)
    for name in mappers:
        command = prepared(data, name, reads.reference, reads.files, stats=stats, **settings)
        commands[name] = f"{command} > {outputs[name].relative_to(data.folder)}"
    measure(commands["gpuseeds"], data.folder)  # Compiles, and fills the page cache.
    # URMAP, for one, refuses a "." for N. The last peer is what the others are held against.
    return side_by_side(commands, data.folder, repeats, outputs, optional=mappers[1:-1])


def _rows(
    data: Data, workloads: Sequence[str], mappers: list[str], repeats: int, **settings: object
) -> Iterator[list[object]]:
    for workload in workloads:
        costs = run_side_by_side(
            data,
            workload,
            READ_SETS[workload],
            mappers[: 2 if ".gz" in workload else None],
            repeats,
            **settings,
        )
        times = {name: cost.seconds for name, cost in costs.items()}
        seconds_file(data, workload).write_text(json.dumps(times))
        for name, cost in costs.items():
            output = output_of(data, workload, name)
            figures: Sequence[object] = f"{accuracy.mapped_percent(output):.2f} mapped", "", ""
            if has_truth(workload):
                figures = accuracy.score(output).summary()
            ratio = cost.seconds / costs["gpuseeds"].seconds
            yield [
                TITLES[workload],
                name,
                f"{cost.seconds:.2f}",
                f"{ratio:.1f}",
                round(cost.megabytes),
                *figures,
            ]


def _stage_rows(data: Data, workloads: Sequence[str]) -> tuple[list[str], list[list[object]]]:
    runs = {
        workload: json.loads(output_of(data, workload, "gpuseeds").with_suffix(".json").read_text())
        for workload in workloads
    }
    stages = list(dict.fromkeys(stage for run in runs.values() for stage in run["stage_seconds"]))
    rows = [
        [
            TITLES[workload],
            run["device"],
            *(f"{run['stage_seconds'].get(each, 0):.2f}" for each in stages),
        ]
        for workload, run in runs.items()
    ]
    return ["Seconds, summed over threads", "device", *stages], rows


def compare(
    data: Data, workloads: Sequence[str], peers: Sequence[str], repeats: int, **settings: object
) -> None:
    header = [
        "Workload",
        "Mapper",
        "Seconds",
        "Ratio",
        "MB",
        "Correct %",
        "Confident and correct %",
    ]
    rows = _rows(data, workloads, present(peers), repeats, **settings)
    print_table([*header, "Confident and wrong"], rows)
    print_table(*_stage_rows(data, workloads))
    if (real := [each for each in workloads if not has_truth(each)]) and "bwa" in present(peers):
        header = [
            "Scores no worse than bwa's, %",
            "of the reads it maps",
            "of those with AS 30 or more",
        ]
        print_table(header, (_real_reads(data, each) for each in real))
    simulated = list(filter(has_truth, workloads))
    bands = [f"MAPQ {band[0]}-{band[-1]}" for band in accuracy.BANDS]
    print_table(["Wrong / allowed", *bands], (_calibration(data, each) for each in simulated))


def _calibration(data: Data, workload: str) -> list[str]:
    scored = accuracy.score(output_of(data, workload, "gpuseeds"))
    return [
        TITLES[workload],
        *("{} / {:.1f}".format(*scored.calibration(band)) for band in accuracy.BANDS),
    ]


def _real_reads(data: Data, workload: str) -> list[str]:
    """bwa puts random letters in place of the reference's Ns, so its NM and MD are made anew."""
    theirs, reference = output_of(data, workload, "bwa"), data[READ_SETS[workload].reference]
    theirs.with_suffix(".md").write_bytes(data.run("samtools", "calmd", "-Q", theirs, reference))
    files = output_of(data, workload, "gpuseeds"), theirs.with_suffix(".md")
    return [
        TITLES[workload],
        *(f"{accuracy.percent_no_worse(*files, least):.2f}" for least in (0, 30)),
    ]
