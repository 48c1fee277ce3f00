"""Turns sorted BAM records into what a file needs."""
