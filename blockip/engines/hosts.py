"""Keeps shards in actors on Dask's workers, and builds them again when a worker dies.

A call to an actor is no task. So it does not wait for the scheduler's batches, and its arguments,
which may be large, never enter a task graph.
"""

from __future__ import annotations

import collections
import contextlib
import itertools
import math
import pickle
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from blockip._core.limits import LimitReached, Limits
from blockip.engines.run import Stalled
from blockip.model.errors import ModelError

# Seconds between two looks at the limits while a worker is busy.
_POLL_INTERVAL = 0.05
# Every so many looks, the scheduler is asked whether that worker is still there.
_POLLS_PER_ROLL_CALL = 10
# A shard that loses this many workers in one round is likely to be what kills them.
_MOST_LOSSES = 3
# Fetching an actor that has started takes this long only if its worker has died since.
_FETCH_SECONDS = 10.0


@dataclass
class Traffic:
    """Pickled bytes: of the builders, and of the arguments and the answers of all rounds."""

    built: int = 0
    sent: int = 0
    received: int = 0
    rounds: int = 0


class Call(NamedTuple):
    """function(shard, limits, *arguments). A `lasting` call is repeated on a rebuilt shard."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    lasting: bool


def workers(client: Any) -> list[str]:
    """The addresses of the client's workers."""
    if not hasattr(client, "nthreads"):
        raise ModelError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
    if client.asynchronous:
        raise ModelError("client must not be asynchronous")
    addresses = sorted(client.nthreads())
    if not addresses:
        raise ModelError("client has no workers; call client.wait_for_workers(1) first")
    return addresses


class _Lost(Exception):
    """The worker is gone."""


@dataclass(eq=False)
class _Home:
    """Where a shard lives: `future` yields its `actor`. `changes` are its lasting calls."""

    address: str
    future: Any
    actor: Any = None
    is_built: bool = False
    changes: list[bytes] = field(default_factory=list)

    def started(self, seconds: float) -> Any:
        """The actor, or a `TimeoutError` if it has not started within these seconds.

        `future.result` must not be polled: a timeout that strikes as it begins to fetch cancels
        a request that the client shares, and every later fetch of that client then fails.
        """
        for _ in range(10):
            if self.future.done():
                return self.future.result(_FETCH_SECONDS)
            time.sleep(seconds / 10)
        raise TimeoutError


class Hosts:
    """An actor for each builder. Dask frees the actors when this object is dropped."""

    def __init__(
        self, client: Any, builders: Sequence[Callable[[], Any]], traffic: Traffic
    ) -> None:
        self.client, self.builders, self.traffic = client, builders, traffic
        addresses = itertools.islice(itertools.cycle(workers(client)), len(builders))
        self.homes = [self._home(address) for address in addresses]

    def answers(self, calls: dict[int, Call], limits: Limits) -> list[Any]:
        """What the shards with these numbers return. The first that raises ends the round."""
        from cloudpickle import dumps

        limits.check()
        messages = {k: dumps((call.function, call.arguments)) for k, call in calls.items()}
        found: dict[int, Any] = {}
        try:
            for _ in range(_MOST_LOSSES):
                waiting = {k: message for k, message in messages.items() if k not in found}
                for k, answer in self._attempt(waiting, limits).items():
                    found[k] = answer
                    self.homes[k].changes += [messages[k]] * calls[k].lasting
                if len(found) == len(calls):
                    return [found[k] for k in calls]
                for k in calls.keys() - found.keys():
                    self._move(k, limits)
        except BaseException:
            self._cancel()
            raise
        k = min(calls.keys() - found.keys())
        raise Stalled(f"{_MOST_LOSSES} workers died with shard {k}; it may need more memory")

    def _attempt(self, messages: dict[int, bytes], limits: Limits) -> dict[int, Any]:
        """The answers of those shards whose workers live."""
        replies, found = {}, {}
        for k, message in messages.items():
            with contextlib.suppress(_Lost):
                replies[k] = self._send(k, message, limits)
        for k, reply in replies.items():
            with contextlib.suppress(_Lost):
                pickled = self._result(self.homes[k], reply.result, limits)
                self.traffic.received += len(pickled)
                error, found[k] = pickle.loads(pickled)
                if error is not None:
                    raise error
                self.homes[k].is_built = True
        return found

    def _send(self, k: int, message: bytes, limits: Limits) -> Any:
        from cloudpickle import dumps

        home, setup = self.homes[k], []
        if home.actor is None:
            # An actor speaks through the client that is current when it arrives.
            with self.client.as_current():
                home.actor = self._result(home, home.started, limits)
        if not home.is_built:
            setup = [dumps(self.builders[k]), *home.changes]
            self.traffic.built += sum(map(len, setup))
        self.traffic.sent += len(message)
        seconds = limits.remaining if math.isfinite(limits.remaining) else None
        budget = seconds, limits.memory, limits.threads
        try:
            return home.actor.answer(self.traffic.rounds, budget, message, *setup)
        except RuntimeError:
            raise _Lost from None

    def _result(self, home: _Home, wait: Callable[[float], Any], limits: Limits) -> Any:
        """Wait for a future of the home's worker. A shard's own errors come as answers."""
        for poll in itertools.count(1):
            try:
                result = wait(_POLL_INTERVAL)
            except TimeoutError:
                limits.check()
                if poll % _POLLS_PER_ROLL_CALL or home.address in self.client.nthreads():
                    continue
            except OSError:
                pass
            else:
                if result is not None:
                    return result
            break
        raise _Lost

    def _home(self, address: str) -> _Home:
        return _Home(address, self.client.submit(Host, actor=True, pure=False, workers=[address]))

    def _move(self, k: int, limits: Limits) -> None:
        """Give a shard to the worker that has the fewest, or wait until there is one."""
        old = self.homes[k]
        while not (living := sorted(self.client.nthreads())):
            limits.check()
            time.sleep(_POLL_INTERVAL)
        load = collections.Counter(home.address for home in self.homes)
        # The scheduler may not have noticed yet that the old worker is gone.
        self.homes[k] = self._home(min(living, key=lambda a: (a == old.address, load[a])))
        self.homes[k].changes = old.changes

    def _cancel(self) -> None:
        for home in self.homes:
            if home.actor is not None:
                with contextlib.suppress(RuntimeError):
                    home.actor.cancel(self.traffic.rounds)


class Host:
    """The actor that holds one shard on a worker."""

    def __init__(self) -> None:
        self.shard: Any = None
        self.cancelled = 0
        self.running: tuple[int, Limits] | None = None

    def answer(
        self, number: int, budget: tuple[float | None, int, int], message: bytes, *setup: bytes
    ) -> bytes | None:
        """The pickled pair of an error and a value, for the call of the round with this number.

        `setup` is the builder and the lasting calls so far. None says that it is needed.
        """
        from cloudpickle import dumps
        from distributed import get_worker

        if self.shard is None and not setup:
            return None
        seconds, memory, threads = budget
        limits = Limits(seconds, memory, min(threads, get_worker().state.nthreads))
        self.running = number, limits
        try:
            if number <= self.cancelled:
                raise LimitReached("interrupt")
            if setup:
                self.shard = pickle.loads(setup[0])()
            for call in (*setup[1:], message):
                function, arguments = pickle.loads(call)
                value = function(self.shard, limits, *arguments)
            return pickle.dumps((None, value))
        except Exception as error:
            if not isinstance(error, LimitReached | Stalled | ModelError):
                error.add_note(f"On the worker:\n{traceback.format_exc()}")
            return bytes(dumps((error, None)))

    async def cancel(self, number: int) -> None:
        """End the rounds up to this one. As a coroutine, this does not queue behind `answer`."""
        self.cancelled, running = max(self.cancelled, number), self.running
        if running is not None and running[0] <= number:
            running[1].stop("interrupt")
