"""Counting, training and evaluating seeds."""
