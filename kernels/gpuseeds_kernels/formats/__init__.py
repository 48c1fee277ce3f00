"""The layout of BAM records."""
