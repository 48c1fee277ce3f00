import gpuseeds

ADAPTERS = (
    "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCCGTCTTCTGCTTG",
    "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGTAGATCTCGGTGGTCGCCGTATCATTAAAAAA",
)


def aligned(reference, letters, **options):
    results = gpuseeds.map_reads(
        reference, [("r", letters)], options=gpuseeds.MapOptions(**options)
    )
    return next(results).alignments
