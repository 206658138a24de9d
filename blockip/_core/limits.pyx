"""Time, memory, threads and Ctrl-C, for Python code and for kernels without the GIL."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

import os

cdef extern from "pythread.h":
    unsigned long PyThread_get_thread_ident() noexcept nogil

# Seconds between two looks for Ctrl-C: a person does not notice it, and neither does a kernel.
cdef double POLL_INTERVAL = 0.05


class LimitReached(Exception):
    """Work stopped at a limit: "time", "memory", "interrupt", "callback" or "gap"."""

    def __init__(self, reason):
        super().__init__(reason)
        self.reason = reason


cdef double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


def usable_cores():
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def default_memory():
    """A quarter of the machine's memory, which leaves room for a table to be regrown."""
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 4


@cython.final
cdef class Limits:
    """What one piece of work may use.

    A kernel calls `expired()` from any thread, about once in a millisecond of work, and leaves
    when it is true. Its caller then calls `check()`, which raises. `memory` is the number of
    bytes that one growing structure may take.
    """

    def __init__(self, seconds=None, memory=None, threads=None):
        self.deadline = INFINITY if seconds is None else now() + seconds
        self.memory = default_memory() if memory is None else memory
        self.threads = usable_cores() if threads is None else threads
        self.root = None
        self.owner = PyThread_get_thread_ident()
        self.next_poll = now() + POLL_INTERVAL

    def within(self, seconds=None, threads=None):
        """Limits that end after `seconds` at the latest, and whenever these end."""
        cdef Limits inner = Limits(seconds, self.memory, threads or self.threads)
        inner.deadline = min(inner.deadline, self.deadline)
        inner.root = self if self.root is None else self.root
        return inner

    @property
    def remaining(self):
        """Seconds left."""
        return max(0.0, self.deadline - now())

    def stop(self, str reason, error=None):
        """End all the work under the outermost limits. `check` then raises `error`, if given."""
        cdef Limits root = self if self.root is None else self.root
        if not root.stopped:
            root.cause = reason
            root.error = error
            root.stopped = True

    def check(self):
        """Raise `LimitReached` if the work has to end."""
        cdef Limits root = self if self.root is None else self.root
        if self.expired():
            if root.error is not None:
                raise root.error
            raise LimitReached(root.cause if root.stopped else "time")

    cpdef bint expired(self) noexcept nogil:
        cdef double time = now()
        if self.root is not None:
            return self.root.expired() or time >= self.deadline
        if time >= self.next_poll and PyThread_get_thread_ident() == self.owner:
            self.next_poll = time + POLL_INTERVAL
            with gil:
                self.poll()
        return self.stopped or time >= self.deadline

    cdef void poll(self) noexcept:
        try:
            PyErr_CheckSignals()
            if self.heartbeat is not None:
                self.heartbeat()
        except KeyboardInterrupt:
            self.stop("interrupt")
        except BaseException as error:
            self.stop("error", error)
