"""Lets a first run compile the largest kernels of mapping on the cores that it leaves idle."""

from gpuseeds.devices import host
from gpuseeds.devices.compilers import Entry
from gpuseeds_kernels.extension import banded
from gpuseeds_kernels.index import seed_search
from gpuseeds_kernels.mapping import (
    choice,
    cigars,
    first_pass,
    output,
    proof,
    reporting,
    rescue,
    shortlist,
)


def foresee_kernels(has_pairs: bool) -> None:
    """Nearly every job runs these, in this order. Any other kernel is compiled at first use."""
    for_pairs: list[Entry] = [rescue.plan_windows, rescue.merge_rescued] if has_pairs else []
    host.loader().store.foresee(
        [
            first_pass.place_templates,
            proof.prove_templates,
            seed_search.search_seeds,
            shortlist.shortlist_hits,
            shortlist.place_loci,
            banded.score_extensions,
            choice.choose_alignments,
            reporting.report_alignments,
            banded.trace_extensions,
            cigars.join_cigars,
            *for_pairs,
            output.format_records,
        ]
    )
