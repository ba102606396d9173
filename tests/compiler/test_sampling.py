import numpy as np
import pytest
from scipy import stats
from spaces import drawn
from support import ERRORS, UNLIKELY, shifted

from bra.runtime.core.blocks import map_blocks
from bra.runtime.core.task import Settings
from bra.runtime.engine import Engine
from bra.runtime.model.space import Space
from bra.runtime.numerics.normals import standard_normals
from bra.runtime.numerics.streams import generator


def task_on(threads, **options):
    return Engine(Settings(seed=shifted(), threads=threads, **options)).task()


def test_a_stream_follows_from_its_keys():
    keys = [(1,), (2,), (1, 0), (1, "0"), (1, 0, 0), (1, 12, 3), (1, 1, 23), (-1,)]
    assert len({generator(*each).random() for each in keys}) == len(keys)
    assert generator(1, np.int64(5)).random() == generator(1, 5).random()


def test_neighbouring_streams_are_independent():
    first = np.array([generator(shifted(7), block).standard_normal() for block in range(4000)])
    assert abs(first.mean()) < ERRORS / np.sqrt(4000)
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < ERRORS / np.sqrt(4000)


def test_the_same_numbers_on_any_number_of_threads():
    def sums(threads):
        task, outputs = task_on(threads), [drawn("X", "gamma", mean=1, sd=1)]
        function = Space(outputs, task).function(outputs)
        return list(
            map_blocks(
                task,
                "",
                range(30),
                lambda block: next(function.sample(generator(shifted(1), block), 999, [0]))[0].sum(),
            )
        )

    assert sums(1) == sums(2) == sums(7)


@pytest.mark.parametrize("threads", [1, 3])
def test_only_a_few_blocks_are_begun_ahead_and_progress_is_told(threads):
    begun, told = [], []
    task = task_on(threads, progress=lambda *state: told.append(state))
    results = map_blocks(task, "sampling", range(10**9), begun.append)
    next(results), next(results)
    results.close()
    assert len(begun) <= 2 + 2 * threads
    assert told == [("sampling", 1, 10**9), ("sampling", 2, 10**9)]


@pytest.mark.parametrize("threads", [1, 3])
def test_a_fault_in_a_block_reaches_the_caller(threads):
    with pytest.raises(ZeroDivisionError):
        list(map_blocks(task_on(threads), "", range(9), lambda block: 1 / (block - 4)))


def test_bulk_normals_are_normal_from_the_centre_to_the_tails():
    rng, blocks, size = generator(shifted(1)), 400, 50_001
    edges = np.array([0, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 1.5, 2, 3, 3.8, 4, 4.2, 4.6, np.inf])
    edges = np.concatenate([-edges[:0:-1], edges])
    counts = sum(np.histogram(standard_normals(rng, size), edges)[0] for _ in range(blocks))
    assert stats.chisquare(counts, blocks * size * np.diff(stats.norm.cdf(edges))).pvalue > UNLIKELY


def test_bulk_normals_are_independent_and_distinct():
    first, second = standard_normals(generator(shifted(2)), (2, 500_000))  # These two share their radii.
    for power in (1, 2):
        assert abs(np.corrcoef(first**power, second**power)[0, 1]) < ERRORS / np.sqrt(len(first))
    assert len(np.unique(first)) == len(first)
