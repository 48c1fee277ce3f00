"""The experiments of Kiełbasa et al. 2011, on our code."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpuseeds
from benchmarks import alignment
from benchmarks.timing import measure, print_table
from benchmarks.workloads import Data, read_fasta, write_fasta
from gpuseeds import AlignOptions
from gpuseeds.plots.drawing import figure_at, use_log_scale
from gpuseeds.running.cores import tune_process

FREQUENCIES = (1, 2, 5, 10, 20, 50, 100, 200, 500)
ENOUGH_SECONDS, PATIENT_SECONDS, MOST_HITS = 2.0, 8.0, 150_000_000
"""A curve ends with its first point that is slower, or before one that has more hits. Fixed
seeds get the longer time."""
SPACED = "1111110"
GROWTH, GROWTH_WINDOW, FIXED_LENGTHS = (0.1, 0.2, 0.5, 1.0), 10_000, (12, 30)


@dataclass(frozen=True)
class Panel:
    workload: str  # Of `alignment`, for the reference and LAST's index.
    preset: str
    options: AlignOptions
    last_scores: str
    lengths: tuple[int, ...]
    patterns: dict[str, str] = field(default_factory=dict)
    least_shown: float = 0  # Sensitivity. Close curves can be told apart only in part of the range.


AT_RICH = AlignOptions(matrix="at.mat", gap_open=15, gap_extend=3, gapless_drop=90, final_drop=90)
AT_RICH_FLAGS = "-p at.mat -a15 -b3 -x90 -y90 -z90"
PANELS = {
    "Plasmodium genomes": Panel(
        "plasmodium",
        "genome",
        replace(AT_RICH, min_score=200, gapless_score=120),
        f"{AT_RICH_FLAGS} -e200 -d120",
        (60, 48, 40, 34, 28, 24, 20, 17, 15, 13, 12, 11, 10, 9),
        {"spaced": SPACED, "subset": "genome"},
    ),
    "Proteins": Panel(
        "protein",
        "protein",
        AlignOptions(gap_extend=2, min_score=70, gapless_score=50),
        "-pBL62 -a11 -b2 -e70 -d50",
        (12, 9, 7, 6, 5, 4),
        {"spaced": "1101", "subset": "cbabcb"},
        least_shown=85,
    ),
    "Short reads": Panel(
        "plasmodium",
        "genome",
        replace(AT_RICH, min_score=90, gapless_score=70),
        f"{AT_RICH_FLAGS} -e90 -d70",
        (36, 32, 28, 24, 20, 17, 15, 13, 12, 11, 10),
        {"spaced": SPACED, "subset": "genome"},
    ),
}


class Point(NamedTuple):
    curve: str
    setting: int
    seconds: float
    best: dict[str, int]


def _queries(data: Data, title: str) -> Path:
    path = data.folder / f"paper.{title.split()[0].lower()}.fa"
    generator = np.random.default_rng(20)
    if title == "Plasmodium genomes":
        return write_fasta(
            path, ((name, each[:600]) for name, each in read_fasta(data["pk5k.fa"]).items())
        )
    # Many of the proteins have a copy in the reference, so a third of their letters are changed.
    if title == "Proteins":
        sources = list(read_fasta(data["protein_queries.fa"]).values()) * 3
        letters = b"ACDEFGHIKLMNPQRSTVWY"
        rate = 0.35
    else:
        genome, letters, rate = b"".join(read_fasta(data["pf.fa"]).values()).upper(), b"ACGT", 0.05
        sources = [genome[at : at + 36] for at in generator.integers(0, len(genome) - 36, 3000)]
    changed = (np.frombuffer(each, np.uint8).copy() for each in sources)
    records = []
    for number, each in enumerate(changed):
        at = generator.random(len(each)) < rate
        each[at] = generator.choice(list(letters), at.sum())
        records.append((f"q{number}", each.tobytes()))
    return write_fasta(path, records)


def _best(path: Path) -> dict[str, int]:
    best: dict[str, int] = defaultdict(int)
    with open(path) as lines:
        for fields in (line.split("\t", 7) for line in lines if not line.startswith("#")):
            best[fields[6]] = max(best[fields[6]], int(fields[0]))
    return best


def _curve(
    name: str, index: gpuseeds.Index, queries: Path, panel: Panel, is_fixed: bool
) -> Iterator[Point]:
    output, options = queries.with_suffix(".tab"), panel.options
    options = replace(
        options, matrix=options.matrix and queries.with_name("at.mat"), mask_extensions=False
    )
    if is_fixed:
        hits = gpuseeds.count_seed_matches(
            index, queries, options=AlignOptions(seed_length=max(panel.lengths))
        )
    for setting in panel.lengths if is_fixed else FREQUENCIES:
        if is_fixed and hits.get(setting, 0) > MOST_HITS:
            return
        chosen = replace(options, **{"seed_length" if is_fixed else "max_hits": setting})
        seconds = gpuseeds.align_files(
            index, queries, output=output, options=chosen, threads=2, device="cpu"
        ).seconds
        yield Point(name, setting, seconds, _best(output))
        if seconds > (PATIENT_SECONDS if is_fixed else ENOUGH_SECONDS):
            return


def _last_curve(data: Data, queries: Path, panel: Panel) -> Iterator[Point]:
    if not (data.folder / f"{panel.workload}.last.prj").exists():
        measure(alignment.index_commands(data, panel.workload, 2)["LAST"], data.folder)
    output = queries.with_suffix(".tab")
    start, index = f"lastal -P2 -R00 -fTAB {panel.last_scores}", f"{panel.workload}.last"
    idle = min(measure(f"{start} {index} /dev/null", data.folder).seconds for _ in range(3))
    for frequency in FREQUENCIES:
        command = f"{start} -m{frequency} {index} {queries} > {output}"
        seconds = measure(command, data.folder).seconds - idle  # Ours leave out start-up too.
        yield Point("adaptive, LAST", frequency, seconds, _best(output))
        if seconds > ENOUGH_SECONDS:
            return


def _points(data: Data, title: str) -> Iterator[Point]:
    panel, queries = PANELS[title], _queries(data, title)
    reference, _ = data[alignment.WORKLOADS[panel.workload].reference], data["at.mat"]
    kinds: dict[str, dict[str, Any]] = {
        "": {},
        ", masked": {"mask": "simple"},
        ", sparse": {"step": 4},
    }
    kinds |= {f", {name}": {"seeds": [pattern]} for name, pattern in panel.patterns.items()}
    for kind, settings in kinds.items():
        index = gpuseeds.build_index(reference, preset=panel.preset, **{"seeds": ["1"]} | settings)
        if not kind:  # Compiles, and estimates the statistics.
            next(_curve("", index, queries, panel, False))
        yield from _curve(f"adaptive{kind}", index, queries, panel, False)
        if kind in ("", ", masked"):
            yield from _curve(f"fixed{kind}", index, queries, panel, True)
    if shutil.which("lastal"):
        yield from _last_curve(data, queries, panel)


def _pooled(points: list[Point]) -> dict[str, list[tuple[float, float, int]]]:
    """By curve: seconds, and the percentage of queries that get the best score of any run."""
    pool = {
        name: max(point.best.get(name, 0) for point in points)
        for point in points
        for name in point.best
    }
    curves = defaultdict(list)
    for point in points:
        share = 100 * np.mean([point.best.get(name) == score for name, score in pool.items()])
        curves[point.curve].append((point.seconds, float(share), point.setting))
    return curves


def _speed_up(
    title: str, curves: dict[str, list[tuple[float, float, int]]], kind: str
) -> list[object]:
    """The best point of fixed seeds that adaptive ones reach, against their first as good."""
    highest = max(point[1] for point in curves[f"adaptive{kind}"])
    comparable = [point for point in curves[f"fixed{kind}"] if point[1] <= highest]
    slow, share, length = max(comparable, key=lambda point: point[1])
    fast = min(point for point in curves[f"adaptive{kind}"] if point[1] >= share)
    ours = f"{fast[0]:.2f} s, {fast[1]:.1f} % (m = {fast[2]})", f"{slow / fast[0]:.1f}"
    return [title + kind, f"{slow:.2f} s, {share:.1f} % (length {length})", *ours]


def draw_sensitivity(data: Data, image: Path) -> None:
    tune_process()
    results = {title: _pooled(list(_points(data, title))) for title in PANELS}
    colours = {
        "": "black",
        "masked": "C0",
        "sparse": "C2",
        "spaced": "C3",
        "subset": "C1",
        "LAST": "C4",
    }
    with figure_at(image, (13, 5)) as figure:
        for axes, (title, curves) in zip(figure.subplots(1, 3), results.items(), strict=True):
            for name, points in curves.items():
                shown = [each for each in points if each[1] >= PANELS[title].least_shown]
                seconds, shares = ([each[k] for each in shown] for k in (0, 1))
                style = "x--" if name.startswith("fixed") else "s:" if "LAST" in name else "o-"
                axes.plot(
                    seconds,
                    shares,
                    style,
                    color=colours[name.partition(", ")[2]],
                    label=name,
                    markersize=4,
                    linewidth=1,
                )
            use_log_scale(axes.xaxis)
            axes.xaxis.get_major_locator().set_params(subs=(1, 2, 5))
            m, lengths = (f"{curves[x][0][2]} to {curves[x][-1][2]}" for x in ("adaptive", "fixed"))
            axes.set(xlabel="Seconds", ylabel="Sensitivity, %")
            axes.set_title(f"{title}\nIn black: -m from {m}, and lengths from {lengths}", size=10)
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside upper center", ncols=8, frameon=False
        )
    rows = (
        _speed_up(title, curves, kind)
        for title, curves in results.items()
        for kind in ("", ", masked")
    )
    print_table(["Queries", "Fixed seeds", "Adaptive seeds as good", "Times faster"], rows)


def _share_of(data: Data, name: str, share: float) -> Path:
    """Windows from all over a genome. A larger share holds those of a smaller one."""
    genome = b"".join(read_fasta(data[name]).values())
    starts = np.random.default_rng(21).permutation(range(0, len(genome), GROWTH_WINDOW))
    windows = (
        (f"w{at}", genome[at : at + GROWTH_WINDOW]) for at in starts[: round(share * len(starts))]
    )
    return write_fasta(data.folder / f"growth.{name}", windows)


def _matches(data: Data, share: float) -> list[int]:
    index = gpuseeds.build_index(_share_of(data, "pf.fa", share), preset="genome", seeds=["1"])
    queries = _share_of(data, "pk.fa", share / 10)
    fixed = gpuseeds.count_seed_matches(
        index, queries, options=AlignOptions(seed_length=max(FIXED_LENGTHS))
    )
    return [
        sum(gpuseeds.count_seed_matches(index, queries).values()),
        *(fixed[length] for length in FIXED_LENGTHS),
    ]


def draw_growth(data: Data, image: Path) -> None:
    counts = np.array([_matches(data, share) for share in GROWTH]).T
    names = ["adaptive, m = 10", *(f"fixed, length {length}" for length in FIXED_LENGTHS)]
    slopes = [np.polyfit(np.log(GROWTH), np.log(each), 1)[0] for each in counts]
    with figure_at(image, (6, 4.5)) as figure:
        axes = figure.subplots()
        for name, each, slope in zip(names, counts, slopes, strict=True):
            axes.plot(GROWTH, each, "o-", label=f"{name}: slope {slope:.2f}")
        use_log_scale(axes.xaxis)
        use_log_scale(axes.yaxis)
        axes.set(
            xlabel="Size of both sequences, relative to the largest",
            ylabel="Seed matches",
            xticks=GROWTH,
        )
        axes.legend(frameon=False)
    rows = (
        [name, int(each[0]), int(each[-1]), f"{slope:.2f}"]
        for name, each, slope in zip(names, counts, slopes, strict=True)
    )
    print_table(["Seeds", "Matches at a tenth", "At full size", "Exponent"], rows)
