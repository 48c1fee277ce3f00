import gpuseeds
from gpuseeds.devices import host
from tests.tools import fastq, write


def test_the_plainest_job_runs_every_kernel_that_is_compiled_ahead(world, monkeypatch):
    loader, foreseen, used = host.loader(), [], set()
    monkeypatch.setattr(loader.store, "foresee", foreseen.extend)
    function = loader.function
    monkeypatch.setattr(loader, "function", lambda entry: used.add(entry) or function(entry))
    reads = write("single.fq", fastq(pair[:2] for pair in world.pairs[:200]))
    gpuseeds.map_files(world.index, reads, output="out.sam")
    assert set() < set(foreseen) <= used
