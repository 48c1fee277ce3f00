"""Which cards a job touches, and what it sends them."""

import threading

import pytest

import gpuseeds
from gpuseeds.index.model import contents_of
from gpuseeds.running.threads import map_in_threads
from tests.tools import fasta, write

pytestmark = pytest.mark.cuda


def device_used(world, device):
    files = world.write_pairs("few", world.pairs[:20])
    return gpuseeds.map_files(world.index, *files, output="out.sam", device=device).device


def test_no_context_is_made_on_a_card_that_was_not_asked_for(gpus, world):
    device_used(world, "cuda:1")
    assert gpus.contexts == {1}


def test_a_caller_that_was_using_another_card_gets_it_back(gpus, world):
    from simulator.card.standin import Device

    Device(0).use()
    device_used(world, "cuda:1")
    assert gpus.current.card == 0


@pytest.mark.parametrize("cause", ["is sm_70", "DevicesUnavailable"])
def test_a_card_that_cannot_be_used_leaves_the_others(gpus, world, caplog, cause):
    if cause == "is sm_70":
        gpus.capabilities[0] = 70
    else:
        gpus.taken.add(0)
    assert [device_used(world, each) for each in ("auto", "cuda")] == ["cuda:1"] * 2
    assert "leaving out a GPU: cuda:0" in caplog.text
    with pytest.raises(gpuseeds.DeviceError, match=cause):
        device_used(world, "cuda:0,1")
    gpus.cards = 1
    with pytest.raises(gpuseeds.DeviceError, match=cause):
        device_used(world, "cuda")


@pytest.mark.parametrize("has_room", [True, False])
def test_volumes_and_masks_go_up_once_if_they_fit(gpus, world, monkeypatch, has_room):
    from gpuseeds.devices import cards

    monkeypatch.setattr("gpuseeds.comparing.inputs.GROUP_LETTERS", 100)
    monkeypatch.setattr("gpuseeds.comparing.inputs.CARD_GROUPS", 1)
    monkeypatch.setattr(cards, "KEPT_SHARE", cards.KEPT_SHARE * has_room)
    index = gpuseeds.build_index(world.fasta, preset="genome", mask="simple", memory=1 << 20)
    sent, copy = [], cards._staged_copy
    monkeypatch.setattr(cards, "_staged_copy", lambda *x: sent.append(x[0].ctypes.data) or copy(*x))
    queries = write("queries.fa", fasta({f"q{i}": world.unique(i)[0] for i in range(5)}))
    assert gpuseeds.align_files(index, queries, output="out", device="cuda:0").found >= 5
    assert sent.count(contents_of(index).sequences.lower.ctypes.data) == 1
    counts = {sent.count(table.suffixes.entries.ctypes.data) for table in contents_of(index).tables}
    assert len(contents_of(index).tables) > 1
    assert counts == {1} if has_room else min(counts) > 1


def test_many_threads_share_a_few_streams_and_keep_large_batches(gpus):
    from gpuseeds.devices.cuda import MOST_STREAMS, open_queues

    gpus.capacity = 16 << 30
    [few, *_], many = open_queues([0], 1), open_queues([1], 32)
    assert (gpus.counts["streams on 1"], len(many) > 32) == (MOST_STREAMS, True)
    assert many[0].batch_scale == few.batch_scale > 1

    together, inside, most = threading.Barrier(MOST_STREAMS, timeout=20), set(), []

    def work(device):
        with device.batch():
            inside.add(device)
            together.wait()
            most.append(len(inside))
            together.wait()
            inside.remove(device)

    map_in_threads(work, many[:32], 32)
    assert most == [MOST_STREAMS] * 32
