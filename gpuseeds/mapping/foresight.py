"""Lets a first run compile the largest kernels of mapping on the cores that it leaves idle."""

from gpuseeds.devices import host
from gpuseeds_kernels.extension import banded
from gpuseeds_kernels.index import seed_search
from gpuseeds_kernels.mapping import choice, cigars, output, reporting, shortlist


def foresee_kernels() -> None:
    """Every job runs these, in this order. A kernel that is left out is compiled at first use."""
    host.loader().store.foresee(
        [
            seed_search.search_seeds,
            shortlist.shortlist_hits,
            shortlist.place_loci,
            banded.score_extensions,
            choice.choose_alignments,
            reporting.report_alignments,
            banded.trace_extensions,
            cigars.join_cigars,
            output.format_records,
        ]
    )
