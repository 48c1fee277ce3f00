import pytest

import gpuseeds
from gpuseeds.devices import host


@pytest.mark.parametrize("files", [1, 2])
def test_a_job_runs_every_kernel_that_is_compiled_ahead(world, monkeypatch, files):
    loader, foreseen, used = host.loader(), [], set()
    monkeypatch.setattr(loader.store, "foresee", foreseen.extend)
    function = loader.function
    monkeypatch.setattr(loader, "function", lambda entry: used.add(entry) or function(entry))
    gpuseeds.map_files(world.index, *world.files[:files], output="out.sam")
    assert set() < set(foreseen) <= used
