"""Maps short reads."""
