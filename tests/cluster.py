"""A real Dask cluster on loopback, for the tests of shards."""

import contextlib
import logging

import pytest


@contextlib.contextmanager
def two_workers():
    """A client with two worker processes of one thread each."""
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def end_a_worker(client):
    """Kill the process of one of the cluster's workers, with all that it holds."""
    nanny = next(iter(client.cluster.workers.values()))
    client.sync(nanny.process.process.kill)


def once(action):
    """A callback that acts at the first bound, in the middle of a solve."""
    waiting = [action]
    return lambda progress: bool(waiting and waiting.pop()() and False)
