"""Looks through compressed bytes."""
