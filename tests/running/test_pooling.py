import pytest

from gpuseeds.running.pooling import Pool
from gpuseeds.running.threads import in_order


def pooled(items, threads, cores, size, kind_of=lambda item: 0):
    pool, groups, results, busy = Pool(cores), [], [], []

    def invert_all(group):
        groups.append(group)
        return [1 / each for each in group]

    def work(_, item):
        result = pool.share(kind_of(item), item, size, invert_all)
        busy.append(item)
        assert len(busy) <= cores
        busy.remove(item)
        return result

    in_order(range(threads), items, work, results.append, turn=pool.turn)
    assert results == [1 / each for each in items]
    return groups


@pytest.mark.parametrize("cores", [1, 3])
def test_groups_fill_up_and_the_last_goes_as_it_is(cores):
    assert sorted(map(len, pooled(range(1, 20), 30, cores, 1 / 8))) == [3, 8, 8]


def test_an_item_that_fills_a_group_goes_alone():
    assert sorted(pooled(range(1, 5), 3, 2, 1.5)) == [[1], [2], [3], [4]]


def test_too_few_threads_and_many_kinds_do_not_wait_for_ever():
    groups = pooled(range(1, 200), 5, 2, 1 / 8, lambda item: item % 3)
    assert all(len({item % 3 for item in group}) == 1 for group in groups)


def test_a_failure_reaches_the_whole_group():
    with pytest.raises(ZeroDivisionError):
        pooled([3, 2, 0, 1], 8, 2, 1 / 8)
