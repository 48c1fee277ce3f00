"""The stand-in catches what would go wrong on a real card."""

import numpy as np
import pytest

from gpuseeds_kernels.language import Int64
from tests.language.probes import write_at

pytestmark = pytest.mark.cuda


@pytest.fixture
def queues(gpus):
    from gpuseeds.devices.cuda import open_queues

    return open_queues(None, 1)


@pytest.fixture
def misuse():
    from simulator.errors import MisuseError

    return lambda complaint: pytest.raises(MisuseError, match=complaint)


def written(device, index):
    with device.batch():
        array = device.upload(np.zeros(4, np.int64))
        device.launch(write_at, 1, array, index)
        return device.download(array).tolist()


def test_a_sound_kernel_runs(queues):
    assert written(queues[0], 3) == [0, 0, 0, 7]


@pytest.mark.parametrize("index", [-1, 4])
def test_a_write_out_of_bounds(queues, misuse, index):
    with misuse("write_at, thread 0: st.* goes out of bounds"):
        written(queues[0], index)


def test_a_missing_synchronisation(queues, monkeypatch):
    monkeypatch.setattr(queues[0]._done, "synchronize", lambda: None)
    assert written(queues[0], 3) != [0, 0, 0, 7]


def test_pinned_memory_that_is_freed_early(queues, misuse):
    device = queues[0]

    def upload():
        with device.batch():
            device.upload(np.zeros(4, np.int64))
            device._in_transit.clear()

    with misuse("pinned memory was freed"):
        upload()


def test_fresh_memory_is_garbage(queues):
    with queues[0].batch():
        assert queues[0].download(queues[0].empty(100, Int64)).all()


def test_memory_of_another_card(queues, misuse):
    array = np.zeros(4, np.int64)
    kept = queues[0].keep(array)
    with misuse("another card"), queues[1].batch():
        queues[1].launch(write_at, 1, kept, 0)


def test_host_memory_in_a_kernel(queues, misuse):
    from gpuseeds.devices.cards import DeviceArray
    from simulator.card.standin import MemoryPointer

    array = np.zeros(4, np.int64)
    with pytest.raises(TypeError, match="device array"), queues[0].batch():
        queues[0].launch(write_at, 1, array, 0)
    disguised = DeviceArray(MemoryPointer(None, array.ctypes.data), 4, array.dtype)
    with misuse("host memory"), queues[0].batch():
        queues[0].launch(write_at, 1, disguised, 0)


def test_the_host_cannot_read_device_memory(queues):
    with queues[0].batch(), pytest.raises(TypeError):
        queues[0].empty(4, Int64)[0]


def test_work_outside_a_batch(queues, misuse):
    with misuse("default stream"):
        queues[0].empty(4, Int64)


def test_a_call_that_cupy_would_refuse(gpus):
    from simulator.card.signatures import mirrors

    with pytest.raises(TypeError, match="blocking"):
        mirrors("cuda.Stream")(lambda **options: None)(blocking=False)
    with pytest.raises(TypeError, match="size"):
        mirrors("cuda.MemoryPointer.memset_async")(lambda self, *_: None)(None, 0)
