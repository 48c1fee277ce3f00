"""Substitution matrices, and the significance of a score."""
