"""Maps a whole sequencing run, in this process or on a Dask cluster."""
