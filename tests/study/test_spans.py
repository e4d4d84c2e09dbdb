import numpy as np
import pytest

from episweep.study.spans import Span, shard_count


def dealt(span):
    return [span.rows(shard, 0, span.rounds) for shard in range(span.shards)]


@pytest.mark.parametrize("span", [Span(0, 1, 1), Span(0, 100, 7), Span(40, 53, 13), Span(5, 99, 2)])
def test_every_row_is_in_exactly_one_shard(span):
    shards = dealt(span)
    assert sorted(np.concatenate(shards)) == list(range(span.start, span.stop))
    assert [len(rows) for rows in shards] == [span.length(i) for i in range(span.shards)]
    assert Span.parse(str(span)) == span


@pytest.mark.parametrize(("shape", "shards"), [((256, 256), 16), ((4096, 2), 2), ((512, 64), 64)])
def test_costly_rows_and_columns_of_a_grid_are_shared_out(shape, shards):
    row, column = np.indices(shape).reshape(2, -1)
    for costly in (row < shape[0] / 8, column < shape[1] / 8, column == shape[1] - 1):
        counts = [costly[rows].sum() for rows in dealt(Span(0, row.size, shards))]
        assert max(counts) <= np.mean(counts) + 2 * np.sqrt(np.mean(counts))


def test_the_default_gives_each_core_work_but_no_job_too_little():
    def count(rows, slots):
        return shard_count(rows, 1, None, 1.0, slots)

    assert count(32 * 32, slots=64) == 1
    assert count(256 * 256, slots=2) == 2
    assert count(10**6, slots=3) == 6
    assert count(10**9, slots=200) <= 1000


def test_a_given_shard_size_counts_the_runs_of_all_variants():
    assert shard_count(100, 1, 30, 1.0, 2) == 4
    assert shard_count(100, 3, 30, 1.0, 2) == 10
    assert shard_count(100, 3, 1, 1.0, 2) == 100
