import functools
import os

import numpy as np
import pytest

import blockip
from blockip._core.limits import LimitReached, Limits
from blockip.engines.shards import Shards, spans
from tests.cluster import end_a_worker, two_workers

BUILDERS = [functools.partial(np.arange, start, start + 10**5) for start in (0, 10**5)]


def test_spans_cover_everything_in_order():
    for size, count in [(1, 4), (7, 3), (100, 8)]:
        runs = spans(np.ones(size), count)
        assert [k for start, stop in runs for k in range(start, stop)] == list(range(size))
        assert len(runs) == min(size, count)


def test_something_else_as_client_is_refused():
    with pytest.raises(blockip.ModelError, match="client must be"):
        Shards("cluster", BUILDERS, Limits())


def test_shards_are_built_on_workers_and_outlive_one():
    def total(shard, limits, factor):
        return factor * int(shard.sum())

    def spin(shard, limits):
        while True:
            limits.check()

    with two_workers() as client:
        with Shards(client, BUILDERS, Limits()) as shards:
            assert len({os.getpid(), *shards.map(lambda shard, limits: os.getpid())}) == 3
            assert sum(shards.map(total, 3)) == 3 * sum(range(2 * 10**5))
            with pytest.raises(ZeroDivisionError):
                shards.map(lambda shard, limits: 1 // 0)
            end_a_worker(client)
            assert sum(shards.map(total, 2)) == 2 * sum(range(2 * 10**5))
            assert shards.traffic.built + shards.traffic.sent + shards.traffic.received < 10**4
        with Shards(client, BUILDERS, Limits(0.3)) as shards, pytest.raises(LimitReached):
            shards.map(spin)
