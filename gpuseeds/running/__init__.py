"""Running work: how many cores there are, threads that keep order, and timing."""
