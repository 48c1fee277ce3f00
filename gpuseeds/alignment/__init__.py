"""Local alignment of genomes and proteins (Kiełbasa et al. 2011)."""
