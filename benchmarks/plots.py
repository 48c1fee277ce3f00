"""Draws the mappers' speed and accuracy, from their latest runs."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks import accuracy
from benchmarks.mapping import MAPPERS, output_of, seconds_file
from benchmarks.workloads import TITLES, Data
from gpuseeds.plots.drawing import figure_at, use_log_scale

WORKLOADS = ("x150", "pf100", "xdiv", "x50")
LEAST_MAPPED = {"x50": 80, "xdiv": 92}
MARKERS = "*oPXsD^"


def _runs(data: Data, workload: str) -> Iterator[tuple[int, str, float, accuracy.Accuracy]]:
    """Each mapper's number, name, seconds and accuracy."""
    for name, seconds in json.loads(seconds_file(data, workload).read_text()).items():
        yield (
            list(MAPPERS).index(name),
            name,
            seconds,
            accuracy.score(output_of(data, workload, name)),
        )


def draw_speed(data: Data, image: Path) -> None:
    with figure_at(image, (12, 6)) as figure:
        columns = figure.subplots(2, len(WORKLOADS), sharex="col").T
        for (upper, lower), workload in zip(columns, WORKLOADS, strict=True):
            for number, name, seconds, scored in _runs(data, workload):
                (right, wrong), speed = (
                    scored.at_least(accuracy.CONFIDENT),
                    scored.reads / seconds / 1000,
                )
                style = {"marker": MARKERS[number], "color": f"C{number}", "linestyle": ""}
                style["markersize"] = 8 if number else 16
                upper.plot(speed, 100 * right / scored.reads, label=name, **style)
                lower.plot(speed, max(wrong, 1), **style)
            use_log_scale(lower.yaxis)
            upper.margins(0.15)
            upper.set_xlim(0, 1.05 * upper.get_xlim()[1])
            upper.set_title(TITLES[workload], size=11)
            lower.set(xlabel="Thousand reads a second", ylim=(0.7, 2000))
        columns[0][0].set_ylabel("Right at MAPQ 20 or more, %")
        columns[0][1].set_ylabel("Wrong at MAPQ 20 or more")
        legend = columns[0][0].get_legend_handles_labels()
        figure.legend(*legend, loc="outside upper center", ncols=len(MAPPERS), frameon=False)


def draw_errors(data: Data, image: Path) -> None:
    """Wrong against mapped reads, as the MAPQ threshold falls."""
    with figure_at(image, (10, 7)) as figure:
        for axes, workload in zip(figure.subplots(2, 2).flat, WORKLOADS, strict=True):
            for number, name, _, scored in _runs(data, workload):
                points = list(map(scored.at_least, sorted(scored.right, reverse=True)))
                wrong = [max(count, 1) for _, count in points]
                mapped = [100 * sum(point) / scored.reads for point in points]
                width = 1 if number else 2.5
                axes.plot(wrong, mapped, ".-", label=name, linewidth=width, color=f"C{number}")
            use_log_scale(axes.xaxis)
            axes.set(title=TITLES[workload], xlabel="Wrong reads", ylabel="Mapped, %")
            axes.set_ylim(LEAST_MAPPED.get(workload, 95), 100.2)
        legend = axes.get_legend_handles_labels()
        figure.legend(*legend, loc="outside upper center", ncols=len(MAPPERS), frameon=False)
