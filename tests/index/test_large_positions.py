"""Positions past 2^31 and 2^32. The text before them is zeros, which take no memory."""

from dataclasses import replace

import numpy as np
import pysam
import pytest

import gpuseeds
from gpuseeds.index.model import contents_of
from gpuseeds.index.opening import index_sequences
from gpuseeds.index.parameters import PRESETS
from gpuseeds_kernels.sequences.printing import Strings
from gpuseeds_kernels.sequences.text import BLOCK_LETTERS, MARGIN, Reference, Text
from tests.tools import records

FILLERS = [(1 << 31) - 2, (1 << 31) - 50_000]
"""So the real sequences lie on both sides of 2^32."""


def shifted(sequences, fillers):
    """The same sequences, after some of poly-A."""
    text, starts = sequences.reference
    offset = -(-(sum(fillers) + len(fillers)) // BLOCK_LETTERS) * BLOCK_LETTERS

    def after_zeros(array, letters_each):
        longer = np.zeros(offset // letters_each + len(array), array.dtype)
        longer[offset // letters_each :] = array
        return longer

    text = Text(
        after_zeros(text.letters, 32),
        after_zeros(text.unknown, 32),
        after_zeros(text.blocks, BLOCK_LETTERS),
        2,
    )
    starts = np.concatenate([np.cumsum([MARGIN, *fillers[:-1]]), starts + offset])
    names = [b"filler%d" % i for i in range(len(fillers))] + sequences.raw_names
    table = Strings(np.cumsum([0, *map(len, names)]), np.frombuffer(b"".join(names), np.uint8))
    runs = sequences.runs.copy()
    runs["position"] += offset
    return replace(sequences, reference=Reference(text, starts), name_table=table, runs=runs)


@pytest.fixture(scope="module")
def large(world):
    return gpuseeds.Index(
        index_sequences(shifted(contents_of(world.index).sequences, FILLERS), PRESETS["reads"], 2)
    )


def test_reads_map_past_2_to_the_32_with_a_csi_index(world, large):
    starts = contents_of(large).sequences.reference.starts
    assert starts[2] < 1 << 32 < starts[3]
    gpuseeds.map_files(large, *world.files, output="out.bam", sam=gpuseeds.SamOptions(sort=True))

    def places(results, quality):
        return {
            (
                each.query_name,
                each.is_read2,
                each.reference_name,
                each.reference_start,
                each.get_tag("MD"),
            )
            for each in results
            if each.mapping_quality >= quality
        }

    with pysam.AlignmentFile("out.bam", index_filename="out.bam.csi") as file:
        ours, expected = places(file.fetch(), 40), places(records(world.sam), 1)
    assert len(ours & expected) > 0.99 * len(ours) > 1500


def test_sam_refuses_a_contig_past_2_to_the_31(world):
    contents = contents_of(world.index)
    index = gpuseeds.Index(replace(contents, sequences=shifted(contents.sequences, [1 << 31])))
    with pytest.raises(gpuseeds.InputError, match="filler0 has over 2,147,483,647 letters"):
        gpuseeds.map_files(index, *world.files, output="out.sam")
