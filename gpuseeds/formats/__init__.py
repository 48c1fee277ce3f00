"""What reading and writing share of SAM, BAM and CRAM."""
