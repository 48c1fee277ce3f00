"""Writes alignments as SAM, BAM or CRAM, with their indexes."""
