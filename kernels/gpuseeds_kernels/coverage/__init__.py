"""What sorted records cover."""
