"""Takes one batch of reads through the kernels."""

from collections.abc import Sequence

from gpuseeds.arrays import as_integers, as_records
from gpuseeds.devices.base import Device, Teams
from gpuseeds.devices.halving import free_failed_attempt
from gpuseeds.devices.host import call
from gpuseeds.errors import OutOfMemoryError
from gpuseeds.index.search import search, seed_group
from gpuseeds.mapping.extension import extend
from gpuseeds.mapping.target import Target
from gpuseeds_kernels.extension.banded import Extension, Work
from gpuseeds_kernels.index.seed_search import Search, Seed
from gpuseeds_kernels.language import Array, Int32, Int64, UInt32
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.mapping import (
    bisulfite,
    choice,
    cigars,
    first_pass,
    gaps,
    hits,
    pairing,
    proof,
    reporting,
    rescue,
    seeds,
    shortlist,
)
from gpuseeds_kernels.mapping.batch import Reads, Results
from gpuseeds_kernels.mapping.settings import Effort, Rules
from gpuseeds_kernels.mapping.state import Alignment, Findings, Placement, Round, Span
from gpuseeds_kernels.sequences.text import WORD_LETTERS, Text

HITS_AT_ONCE, HITS_PER_READ = 1 << 17, 6
"""On a CPU, a round takes so many reads at once, over its most hits for a seed. More would only
fall out of the cache. A large batch, which is meant to take few steps, gets more in proportion."""


def _converted(batch: Reads) -> Text:
    """A copy, because the records are written from the batch's own letters."""
    letters = as_integers(batch.text.letters).copy()
    call(bisulfite.convert_reads, batch.reads, letters)
    return batch.text._replace(letters=letters)


class BatchMapping:
    """Use it inside `device.batch()`. The target and the rules must be on the device already."""

    def __init__(
        self, device: Device, target: Target, rules: Rules, batch: Reads, effort: Effort
    ) -> None:
        self.device, self.target, self._reads = device, target, as_records(batch.reads)
        self.largest_extension = int(self._reads["length"].max()), 2 * gaps.WIDEST_BAND + 1
        text = _converted(batch) if rules.is_bisulfite else batch.text
        with device.stage("transfer"):
            text, reads = device.upload((text, batch.reads))
        findings = device.empty(len(reads), Findings)
        device.launch(choice.list_reads, len(reads), reads, findings)
        self.round = Round(
            target.reference,
            rules,
            effort,
            target.runs,
            target.alts,
            target.cuts,
            text,
            reads,
            findings,
        )
        self._spans = device.empty(len(reads), Span)
        self._teams = Teams(len(reads), 0)  # For the slots of the round, by their latest lists.
        self._found: list[Array[Alignment]] = []

    @property
    def slots(self) -> int:
        return len(self.round.findings)

    def map(self, efforts: Sequence[Effort]) -> Results:
        device = self.device
        if self._may_prove(efforts[0]):
            self._prove(efforts[0])
        self._settle(self.round.findings, range(len(self._reads)), efforts)
        with device.stage("traceback"):
            alignments = device.join(self._found)
            results = Results(self._spans, alignments, self._trace(alignments))
        with device.stage("transfer"):
            return device.download(results)

    def _may_prove(self, effort: Effort) -> bool:
        """Diverged reads match too few pieces, and a proof names no rivals."""
        letters = self.largest_extension[0] * (2 if self._reads["mate"].any() else 1)
        is_worth_it = (
            effort.is_sparse and not effort.is_last and letters >= first_pass.FEWEST_LETTERS
        )
        return is_worth_it and len(self.target.cuts) > 0 and not self.round.rules.seeks_rivals

    def _prove(self, effort: Effort) -> None:
        """The first pass. It settles the reads whose first place is provably their best."""
        device, round, count = self.device, self.round, len(self._reads)
        suffixes = self.target.table.suffixes
        group = min(seed_group(device), first_pass.LARGEST_GROUP)
        in_entries = min(suffixes.bucket_depth + suffixes.tail_digits, WORD_LETTERS)
        length = min(effort.min_length + first_pass.LONGER, in_entries)
        rule = Search(round.reference.text, suffixes, round.text, length, 1, group, length)
        loci = device.empty(count, Int64)
        placements = Lists(device.empty(count + 1, Int64), device.empty(count, Placement))
        with device.stage("seeds"):
            arguments = rule, round.reads, device.scratch(2 * count, Seed), loci
            device.launch(first_pass.find_loci, -(-count // group), *arguments)
        with device.stage("gapless"):
            device.launch(first_pass.place_templates, count, round, loci, placements)
        with device.stage("gapped"):
            self._try_gaps(placements)
        with device.stage("choice"):
            proofs = device.scratch(count, proof.Proof)
            device.launch(proof.prove_templates, count, round, placements.items, proofs)
            proved = device.lists(proof.report_proved, count, round, placements.items, self._spans)
        self._found.append(proved.items)

    def _settle(self, earlier: Array[Findings], reads: range, efforts: Sequence[Effort]) -> None:
        """Take a range's unsettled reads through the rounds that remain.

        A round that is too large is done in halves. The rounds before it stay done.
        """
        with self.device.stage("choice"):
            bounds = reads.start, reads.stop
            findings = self.device.lists(
                choice.list_unsettled, len(earlier), earlier, *bounds
            ).items
        if not len(findings):
            return
        if not self._try_round(findings, efforts[0]):
            middle = reads[len(reads) // 2]
            middle += self._reads[middle]["mate"] < 0
            self._settle(earlier, range(reads.start, middle), efforts)
            self._settle(earlier, range(middle, reads.stop), efforts)
        elif efforts[1:]:
            self._settle(findings, reads, efforts[1:])

    def _try_round(self, findings: Array[Findings], effort: Effort) -> bool:
        device, most = self.device, max(HITS_AT_ONCE, HITS_PER_READ * len(self._reads))
        if not device.hides_latency and len(findings) * effort.max_hits > most:
            return False
        self.round = self.round._replace(effort=effort, findings=findings)
        try:
            arguments = self.round, self._place(), self._spans, sum(map(len, self._found))
            with device.stage("choice"):
                found = device.lists(reporting.report_alignments, self._teams, *arguments)
        except OutOfMemoryError:
            if len(findings) <= 2:
                raise
        else:
            self._found.append(found.items)
            return True
        free_failed_attempt()
        return False

    def _place(self) -> Lists[Placement]:
        """One round, up to the choice of each read's alignments."""
        device = self.device
        with device.stage("seeds"):
            searched = self._search_seeds()
        with device.stage("gapless"):
            placements = self._shortlist(searched, self._score_hits(searched))
        with device.stage("gapped"):
            self._try_gaps(placements)
        with device.stage("rescue"):
            merged = self._rescue(placements)
        with device.stage("gapped"):
            if merged:
                self._try_gaps(placements := merged)
        with device.stage("choice"):
            device.launch(choice.choose_alignments, self._teams, self.round, searched, placements)
        return placements

    def _search_seeds(self) -> Lists[Seed]:
        round, table, effort = self.round, self.target.table, self.round.effort
        picked = self.device.lists(seeds.pick_seeds, 2 * self.slots, round, table.suffixes)
        search(self.device, table, round.text, picked.items, (effort.min_length, effort.max_hits))
        return picked

    def _score_hits(self, searched: Lists[Seed]) -> Lists[hits.Hit]:
        device, suffixes = self.device, self.target.table.suffixes
        matches = device.counted(hits.count_hits, self.slots, Int64, self.round, searched)
        teams = device.teams(hits.weigh_matches, self.slots, hits.MANY_MATCHES, suffixes, searched)
        self._teams, seen = teams, device.scratch(2 * len(matches.items), Int32)
        arguments = self.round, suffixes, searched, seen, matches
        found = device.counted(hits.collect_hits, teams, hits.Hit, *arguments)
        device.launch(hits.start_hits, teams, self.round, matches, found)
        tasks = device.ordered(hits.weigh_hits, len(found.items), self.round, found.items)
        device.launch(hits.score_hits, tasks, self.round, found.items)
        return found

    def _shortlist(self, searched: Lists[Seed], found: Lists[hits.Hit]) -> Lists[Placement]:
        device, count = self.device, len(found.items)
        contenders, loci = device.empty(count, Int64), device.empty(2 * count, Int64)
        arguments = self.round, searched, found, contenders, loci
        placements = device.counted(shortlist.shortlist_hits, self._teams, Placement, *arguments)
        self._teams = device.teams(
            pairing.weigh_placements, self.slots, pairing.MANY_PLACEMENTS, self.round, placements
        )
        device.launch(shortlist.start_placements, self._teams, self.round, found, loci, placements)
        device.launch(shortlist.place_loci, len(placements.items), self.round, placements.items)
        return placements

    def _try_gaps(self, placements: Lists[Placement]) -> None:
        device = self.device
        device.launch(pairing.rate_pairs, self._teams, self.round, placements)
        extensions = device.lists(gaps.plan_extensions, self._teams, self.round, placements)
        self._extend(extensions.items)
        device.launch(gaps.adopt_extensions, self._teams, extensions, placements)
        device.launch(pairing.rate_pairs, self._teams, self.round, placements)

    def _extend(
        self, extensions: Array[Extension], operations: Lists[UInt32] | None = None
    ) -> Work:
        texts, scoring = (self.round.reference.text, self.round.text), self.round.rules.scoring
        return extend(self.device, texts, scoring, extensions, self.largest_extension, operations)

    def _rescue(self, placements: Lists[Placement]) -> Lists[Placement] | None:
        device, round, inserts = self.device, self.round, self.round.rules.inserts
        if not round.effort.max_rescues:
            return None
        windows = device.lists(rescue.plan_windows, self._teams, round, placements)
        if not len(windows.items):
            return None
        tile_cells, rolling = rescue.scratch_layout(inserts.high - min(inserts.low, 0) + 1)
        workers, cells = device.tiles(len(windows.items), tile_cells)
        scratch = rescue.Scratch(workers, cells, tile_cells, rolling)
        loci = device.empty(2 * len(windows.items), Int64)
        texts = round.reference.text, round.text
        device.launch(rescue.search_windows, workers, *texts, windows.items, scratch, loci)
        rescued = placements, windows, loci
        merged = device.counted(rescue.sift_rescued, self._teams, Placement, *rescued)
        device.launch(rescue.merge_rescued, self._teams, round, *rescued, merged)
        return merged

    def _trace(self, alignments: Array[Alignment]) -> Lists[UInt32]:
        device, round = self.device, self.round
        traces = device.lists(cigars.plan_traces, len(alignments), round, alignments)
        arguments = round.rules.scoring, traces.items
        operations = device.counted(cigars.bound_operations, len(traces.items), UInt32, *arguments)
        work = self._extend(traces.items, operations)
        return device.lists(cigars.join_cigars, len(alignments), round, alignments, traces, work)
