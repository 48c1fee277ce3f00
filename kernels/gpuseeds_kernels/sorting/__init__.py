"""Sorts BAM records, and finds duplicates."""
