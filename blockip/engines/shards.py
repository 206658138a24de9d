"""Parts of a model that live on the workers of a `dask.distributed` client, or in this process.

A shard is made by its builder and by the rounds that were marked as lasting, so it can be made
again on another worker when its own dies. It may keep caches, but no answer may depend on them.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.hosts import Call, Hosts, Traffic

# After a limit, the workers have this many seconds to write out the best point.
_GRACE_SECONDS = 60.0


class Shards:
    """One shard for each builder, spread over the workers. Use it in a `with` statement.

    Parameters
    ----------
    client : `dask.distributed.Client`, or None to keep the shards in this process
    builders : functions without arguments, each of which makes a shard
        One runs in the shard's first round, on the worker that will hold it, so it may read or
        generate data that the caller never sees. It must make the same shard every time.
    limits : the limits of the solve

    Examples
    --------
    >>> def weight(shard, limits, factor):
    ...     return factor * sum(shard)
    >>> with Shards(None, [lambda: [1, 2], lambda: [3]], Limits()) as shards:
    ...     shards.map(weight, 10), shards.ask(weight, {1: (5,)})
    ([30, 30], [15])
    """

    def __init__(self, client: Any, builders: Sequence[Callable[[], Any]], limits: Limits) -> None:
        self.limits, self.traffic = limits, Traffic()
        self._builders = list(builders)
        self._here: dict[int, Any] = {}
        self._hosts = None if client is None else Hosts(client, self._builders, self.traffic)

    def map(
        self, function: Callable[..., Any], *arguments: Any, lasting: bool = False
    ) -> list[Any]:
        """One round: function(shard, limits, *arguments) of every shard, in their order.

        Only a `lasting` round may change the shards.
        """
        return self.ask(function, dict.fromkeys(range(len(self)), arguments), lasting=lasting)

    def ask(
        self,
        function: Callable[..., Any],
        arguments: Mapping[int, tuple[Any, ...]],
        *,
        lasting: bool = False,
    ) -> list[Any]:
        """One round for the shards whose numbers are keys, each with arguments of its own."""
        self.traffic.rounds += 1
        if self._hosts is None:
            return [function(self._shard(k), self.limits, *own) for k, own in arguments.items()]
        calls = {k: Call(function, own, lasting) for k, own in arguments.items()}
        return self._hosts.answers(calls, self.limits)

    @contextmanager
    def unhurried(self) -> Iterator[None]:
        """Lets the shards answer although a limit has been reached."""
        limits = self.limits
        self.limits = Limits(limits.remaining + _GRACE_SECONDS, limits.memory, limits.threads)
        try:
            yield
        finally:
            self.limits = limits

    def summary(self) -> str:
        """A sentence on the traffic, for a result's message."""
        moved, rounds = self.traffic.sent + self.traffic.received, self.traffic.rounds
        return f"{len(self)} shards exchanged {moved:,} bytes in {rounds} rounds"

    def close(self) -> None:
        """Free the shards."""
        self._builders, self._here, self._hosts = [], {}, None

    def __len__(self) -> int:
        return len(self._builders)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _shard(self, k: int) -> Any:
        if k not in self._here:
            self.limits.check()
            self._here[k] = self._builders[k]()
        return self._here[k]


def spans(weights: np.ndarray, count: int) -> list[tuple[int, int]]:
    """At most `count` runs (start, stop) of consecutive items, of about equal weight.

    >>> spans(np.array([1, 1, 1, 3]), 2)
    [(0, 3), (3, 4)]
    """
    middles = np.cumsum(weights) - weights / 2
    edges = np.searchsorted(middles, np.arange(1, count) * (weights.sum() / count))
    return list(itertools.pairwise(np.unique(np.r_[0, edges, len(weights)]).tolist()))
