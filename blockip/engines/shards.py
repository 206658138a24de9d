"""Parts of a model that live on the workers of a `dask.distributed` client.

A shard is the result of a task, so the scheduler builds it again on another worker when its own
worker dies. It may keep caches, but no answer may depend on them for being right.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
import pickle
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from blockip._core.limits import Limits
from blockip.model.errors import ModelError

# Seconds between two looks at the limits while the workers are busy.
_POLL_INTERVAL = 0.05


@dataclass
class Traffic:
    """Pickled bytes: of the builders, and of the arguments and the answers of all rounds."""

    built: int = 0
    sent: int = 0
    received: int = 0
    rounds: int = 0


class Shards:
    """One shard for each builder, spread over the workers. Use it in a `with` statement.

    Parameters
    ----------
    client : `dask.distributed.Client`, or None to keep the shards in this process
    builders : functions without arguments, each of which makes a shard
        One runs on the worker that will hold its shard, so it may read or generate data that the
        caller never sees. It must make the same shard every time.
    limits : the limits of the solve

    Examples
    --------
    >>> def weight(shard, limits, factor):
    ...     return factor * sum(shard)
    >>> with Shards(None, [lambda: [1, 2], lambda: [3]], Limits()) as shards:
    ...     shards.map(weight, 10), shards.sum(weight, 10)
    ([30, 30], 60)
    """

    def __init__(self, client: Any, builders: Sequence[Callable[[], Any]], limits: Limits) -> None:
        self.client, self.limits, self.traffic = client, limits, Traffic()
        self._held: list[Any] = []
        if client is None:
            self._held = [build() for build in builders]
            return
        from cloudpickle import dumps

        self._homes = list(itertools.islice(itertools.cycle(workers(client)), len(builders)))
        for build, home in zip(builders, self._homes):
            recipe = dumps(build)
            self.traffic.built += len(recipe)
            with warnings.catch_warnings():
                # The recipe has to stay with the scheduler, or a lost shard could not be rebuilt.
                warnings.filterwarnings("ignore", "Sending large graph")
                self._held.append(self._submit(home, _Held, recipe))

    def map(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """One round: function(shard, limits, *arguments) of every shard, in their order."""
        self.traffic.rounds += 1
        if self.client is None:
            return [function(shard, self.limits, *arguments) for shard in self._held]
        from cloudpickle import dumps

        self.limits.check()
        call = dumps((function, arguments))
        remaining = self.limits.remaining
        budget = (remaining if math.isfinite(remaining) else None, self.limits.memory)
        futures = [
            self._submit(home, _apply, held, call, *budget, self.limits.threads)
            for held, home in zip(self._held, self._homes)
        ]
        try:
            replies = self._gather(futures)
        except BaseException:
            self.client.cancel(futures)
            raise
        # A shard whose worker died has a new home.
        self._homes = [home for home, _ in replies]
        self.traffic.sent += len(call) * len(futures)
        self.traffic.received += sum(len(answer) for _, answer in replies)
        return [pickle.loads(answer) for _, answer in replies]

    def sum(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The sum of `map`. The caller must know that arrays of machine integers cannot wrap."""
        return functools.reduce(operator.add, self.map(function, *arguments))

    def close(self) -> None:
        """Free the shards."""
        held, self._held = self._held, []
        if self.client is not None:
            for future in held:
                future.release()

    def __len__(self) -> int:
        return len(self._held)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _submit(self, home: str, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.client.submit(
            function, *arguments, pure=False, workers=[home], allow_other_workers=True
        )

    def _gather(self, futures: list[Any]) -> list[tuple[str, bytes]]:
        ended = threading.Semaphore(0)
        for future in futures:
            future.add_done_callback(lambda _: ended.release())
        for _ in futures:
            while not ended.acquire(timeout=_POLL_INTERVAL):
                self.limits.check()
        # Unlike `Future.result`, this waits again for an answer that was lost with its worker.
        return list(self.client.gather(futures))


def workers(client: Any) -> list[str]:
    """The addresses of the client's workers."""
    if not hasattr(client, "nthreads"):
        raise ModelError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
    addresses = sorted(client.nthreads())
    if not addresses:
        raise ModelError("client has no workers; call client.wait_for_workers(1) first")
    return addresses


def spans(weights: np.ndarray, count: int) -> list[tuple[int, int]]:
    """At most `count` runs (start, stop) of consecutive items, of about equal weight.

    >>> spans(np.array([1, 1, 1, 3]), 2)
    [(0, 3), (3, 4)]
    """
    middles = np.cumsum(weights) - weights / 2
    edges = np.searchsorted(middles, np.arange(1, count) * (weights.sum() / count))
    return list(itertools.pairwise(np.unique(np.r_[0, edges, len(weights)]).tolist()))


class _Held:
    """A shard on its worker. If Dask moves or spills it, only the builder is written."""

    def __init__(self, recipe: bytes) -> None:
        self.recipe, self.shard = recipe, pickle.loads(recipe)()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Held, (self.recipe,)

    def __sizeof__(self) -> int:
        return 2 * len(self.recipe)


def _apply(
    held: _Held, call: bytes, seconds: float | None, memory: int, threads: int
) -> tuple[str, bytes]:
    from distributed import get_worker

    worker = get_worker()
    function, arguments = pickle.loads(call)
    limits = Limits(seconds, memory, min(threads, worker.state.nthreads))
    return worker.address, pickle.dumps(function(held.shard, limits, *arguments))
