"""The statistics of a scoring scheme."""
