"""Takes a group of queries through the stages of local alignment."""

import math
from dataclasses import replace

from gpuseeds.alignment.alignments import Alignments, Results
from gpuseeds.alignment.comparison import comparison_of
from gpuseeds.alignment.culling import culled, culled_segments, without_shared_ends
from gpuseeds.alignment.gapless import SeedRule, find_segments
from gpuseeds.alignment.gapped import LIMITS
from gpuseeds.alignment.options import GAPLESS_STAGE, REDUNDANT_STAGE, AlignOptions
from gpuseeds.alignment.rivals import VAST, lie_within
from gpuseeds.alignment.rounds import Rounds, as_alignments
from gpuseeds.alignment.schemes import Scores, scores_for
from gpuseeds.alignment.splitting import Splitter
from gpuseeds.arrays import Integers
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.queries import BOTH, Preparation, Queries
from gpuseeds.index.markings import marking_for
from gpuseeds.index.model import IndexContents
from gpuseeds.sequences.alphabets import DNA
from gpuseeds_kernels.alignment.state import POSTMASK, Comparison
from gpuseeds_kernels.alignment.xdrop import Limits
from gpuseeds_kernels.index.suffixes import SORTED_DEPTH

STANDARD_CODE = 1


def _preparation(index: IndexContents, options: AlignOptions) -> Preparation:
    usual = Preparation.like(index, options.query_step)
    marking = marking_for(options.query_mask) if options.query_mask else usual.marking
    chosen = replace(
        usual,
        mask=options.query_mask or usual.mask,
        marking=options.repeats or marking,
        reach=options.max_seed_length or usual.reach,
        seeded_strands=BOTH if options.strand is None else options.strand,
    )
    if options.frameshift is None:
        return chosen
    code = options.genetic_code or STANDARD_CODE
    return replace(chosen, alphabet=DNA, strands=2, genetic_code=code)


def _seed_rule(index: IndexContents, scores: Scores) -> SeedRule:
    (shortest, most), longest = scores.options.rarity, scores.options.max_seed_length
    rarity = max(shortest, index.parameters.word_length), most
    telling = math.ceil(scores.scheme.gapless_score / scores.matrix.scores.diagonal().mean())
    return SeedRule(rarity, longest or SORTED_DEPTH, bool(longest), telling)


class Aligner:
    def __init__(self, index: IndexContents, scores: Scores, legs: Limits = LIMITS) -> None:
        self.index, self.options, self._legs = index, scores.options, legs
        self.preparation, self._rule = _preparation(index, self.options), _seed_rule(index, scores)
        self._are_masked = True, True
        if self.options.masking is None:
            self._are_masked = index.parameters.mask != "none", self.preparation.mask != "none"
            masking = POSTMASK * (self.options.mask_extensions and any(self._are_masked))
            scores = scores._replace(scheme=scores.scheme._replace(masking=masking))
        self.scores, self.splitter = scores, Splitter(scores) if self.options.is_split else None

    @classmethod
    def of(cls, index: IndexContents, options: AlignOptions) -> "Aligner":
        return cls(index, scores_for(options, index.sequences, index.parameters.defaults))

    def results(self, crew: Crew, queries: Queries) -> list[Results]:
        """By query and the best first, unless they are yet to be split by the reference."""
        comparison = self.comparison(queries)
        found = self._alignments(crew, comparison, queries)
        if self.options.stage != REDUNDANT_STAGE:
            found = without_shared_ends(found)
        if self.options.cull is not None:
            found = culled(found, self.options.cull)
        results = Results(found).in_order(queries)
        if not self.splitter:
            return [results]
        parts = self.splitter.by_query(crew, comparison, queries, results.found)
        return [parts if self.options.one_to_one else parts.in_order(queries)]

    def comparison(self, queries: Queries) -> Comparison:
        ours = queries.sequences, self._are_masked, queries.qualities, queries.stride
        return comparison_of(self.scores, self.index.sequences, *ours)

    def _alignments(self, crew: Crew, comparison: Comparison, queries: Queries) -> Alignments:
        """A part of a query that has too many identical copies gets no hits. So if no alignment
        covers it, it is tried again with a sample of them."""
        seeded, theirs = comparison, self.index.sequences
        if queries.frames:
            seeded = comparison_of(self.scores, theirs, queries.frames, self._are_masked)

        def search(queries: Queries, rule: SeedRule) -> tuple[Alignments, Integers]:
            arguments = self.index, self.scores.matrix, seeded, queries.samples, rule
            segments, crowded = find_segments(crew, *arguments)
            if self.options.gapless_cull:
                segments = culled_segments(segments, self.options.gapless_cull)
            if self.options.stage == GAPLESS_STAGE:
                return as_alignments(crew, comparison, queries, segments), crowded
            how = self.scores.final_drop, segments, self._legs, self.options.is_split
            return Rounds(crew, comparison, queries, *how).run(), crowded

        found, crowded = search(queries, self._rule)
        crowded = crowded[~found.cover(queries.from_frames(crowded))]
        if self.options.is_split:
            crowded = crowded[~lie_within(queries, crowded, crowded + 1, found.spanning(VAST))]
        if not len(crowded) or self._rule.is_exhaustive:
            return found
        sampling = self._rule._replace(depth=self._rule.telling_length)
        more, _ = search(queries.sampled_at(crowded), sampling)
        return Alignments.join([found, more])
