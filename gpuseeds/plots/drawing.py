"""Draws dot plots and counts of seeds, with matplotlib."""

import contextlib
import io
import itertools
import logging
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuseeds.errors import GpuseedsError, OptionError
from gpuseeds.files.inputs import PathLike, display_name
from gpuseeds.files.job_files import check_job_files
from gpuseeds.files.outputs import write_file
from gpuseeds.plots.dot_lines import Axis, Dots, dots_of, read_dots
from gpuseeds.plots.spans import Placed, pairs_of

if TYPE_CHECKING:
    from matplotlib.axis import XAxis, YAxis
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

KINDS = ("png", "svg", "pdf")
STRANDS = {"forward": "#0072b2", "reverse": "#d55e00"}
"""Told apart with any colour vision."""
LEAST_LABELLED, LONGEST_LABEL = 1 / 70, 32
"""A sequence that is a smaller share of its axis gets no name."""
MOST_VECTOR_LINES = 100_000
POSITIONS = 10
"""At most about so many are marked along an axis."""


def check_image(path: PathLike) -> None:
    if Path(path).suffix[1:].lower() not in KINDS:
        raise OptionError(f"the name of an image must end with one of {', '.join(KINDS)}")
    if not find_spec("matplotlib"):
        raise GpuseedsError(
            "the package matplotlib is missing; install gpuseeds with the extra [plots]"
        )


@contextlib.contextmanager
def figure_at(path: PathLike, size: tuple[float, float]) -> Iterator["Figure"]:
    """Names are drawn as they are, and the same figure always gives the same file."""
    import matplotlib
    from matplotlib.figure import Figure

    kind, image = Path(path).suffix[1:].lower(), io.BytesIO()
    settings: Any = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "gpuseeds"}
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(size, dpi=120, layout="constrained")
        yield figure
        figure.savefig(image, format=kind, metadata=undated)
    write_file(path, image.getvalue())


def use_log_scale(axis: "XAxis | YAxis") -> None:
    """With plain labels, as mathematics is not parsed."""
    from matplotlib.ticker import NullFormatter

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(lambda value, _: f"{value:.4g}".replace("e+0", "e").replace("e+", "e"))
    axis.set_minor_formatter(NullFormatter())


def _positions(axis: Axis) -> dict[int, str]:
    """Round ones within each sequence, by their places on the axis."""
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(POSITIONS, integer=True, steps=[1, 2, 5, 10]).tick_values(
        0, axis.starts[-1] or 1
    )
    step = max(int(ticks[1] - ticks[0]), 1)
    return {
        at: f"{at - begin:,}"
        for begin, end in itertools.pairwise(axis.starts)
        for at in range(begin, end - step // 3, step)
    }


def _label(side: "XAxis | YAxis", far_side: "XAxis | YAxis", axis: Axis, title: str) -> None:
    """With positions on one side, and names on the other."""
    total, positions = max(axis.starts[-1], 1), _positions(axis)
    spans = zip(axis.names, itertools.pairwise(axis.starts), strict=True)
    shown = [(name, ends) for name, ends in spans if ends[1] - ends[0] >= total * LEAST_LABELLED]
    names = ["".join(filter(str.isprintable, name[:LONGEST_LABEL])) for name, _ in shown]
    is_turned = side.axis_name == "x" and len(shown) > 3
    far_side.set_ticks(
        [sum(ends) / 2 for _, ends in shown], names, fontsize=8, rotation=90 * is_turned
    )
    far_side.set_tick_params(length=0)
    side.set_ticks(list(positions), list(positions.values()), fontsize=8, rotation=90 * is_turned)
    draw_edge = side.axes.axvline if side.axis_name == "x" else side.axes.axhline
    for end in sorted({end for _, ends in shown for end in ends}):
        draw_edge(end, color="0.85", linewidth=0.5, zorder=0)
    count = f"{len(axis.names):,} sequence{'s' * (len(axis.names) != 1)}"
    side.set_label_text(f"{title}: {axis.starts[-1]:,} letters in {count}")


def draw_dots(dots: Dots, path: PathLike) -> None:
    lines = np.concatenate([np.zeros((0, 5), np.int64), *dots.lines])
    with figure_at(path, (9, 9)) as figure:
        axes = figure.subplots()
        for is_reverse, (strand, colour) in enumerate(STRANDS.items()):
            x0, y0, x1, y1 = lines[lines[:, 4] == is_reverse, :4].T
            gaps = np.full(len(x0), np.nan)
            style: dict[str, Any] = {"color": colour, "rasterized": len(lines) > MOST_VECTOR_LINES}
            # The markers keep a line visible when it is shorter than a pixel.
            axes.plot(x0, y0, "s", markersize=0.9, markeredgewidth=0, **style)
            x, y = (
                np.stack([a, b, gaps], axis=1)[x1 > x0].ravel() for a, b in ((x0, x1), (y0, y1))
            )
            axes.plot(x, y, linewidth=0.9, label=strand, **style)
        axes.set(xlim=(0, dots.reference.starts[-1] or 1), ylim=(dots.query.starts[-1] or 1, 0))
        _label(axes.xaxis, axes.secondary_xaxis("top").xaxis, dots.reference, "Reference")
        _label(axes.yaxis, axes.secondary_yaxis("right").yaxis, dots.query, "Query")
        figure.legend(loc="outside upper center", ncols=2, frameon=False)


def dotplot(alignments: PathLike | Iterable[Placed], image: PathLike) -> None:
    """Draw the results of `align` or `find_mems`, or a file of them, as PNG, SVG or PDF by the
    image's extension."""
    check_image(image)
    if isinstance(alignments, str | os.PathLike):
        check_job_files(reads=[alignments], writes=[image])
        if not (dots := read_dots(alignments)).query.names:
            log.warning("%s holds no alignments", display_name(alignments))
        draw_dots(dots, image)
    else:
        check_job_files(reads=[], writes=[image])
        draw_dots(dots_of(pairs_of(alignments)), image)


def draw_counts(counts: Mapping[int, int], path: PathLike) -> None:
    with figure_at(path, (6, 4)) as figure:
        axes = figure.subplots()
        axes.plot(list(counts), list(map(float, counts.values())), "o-", markersize=3)
        axes.set(xlabel="Seed length", ylabel="Matches")
        if counts:
            use_log_scale(axes.yaxis)
