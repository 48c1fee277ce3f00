"""Finds and decodes the reads in BAM."""
