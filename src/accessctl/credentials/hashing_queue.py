"""Runs a process's password hashes one at a time, on one thread.

Each hash takes 19 MiB, and the allocator keeps that much for every thread that has made one.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from accessctl.errors import UnavailableError

T = TypeVar("T")

# Fewer than the threads of `accessctl serve`, so that a burst of logins leaves some for the checks.
MOST_WAITING = 24

_has_place = ContextVar("accessctl.has_place", default=False)


@cache
def _queue() -> tuple[ThreadPoolExecutor, threading.Semaphore]:
    return ThreadPoolExecutor(1, thread_name_prefix="accessctl-hashing"), threading.Semaphore(MOST_WAITING)


os.register_at_fork(after_in_child=_queue.cache_clear)


@contextmanager
def keeping_a_place() -> Iterator[None]:
    """Around a whole login, which after its hash may wait for a long write and go on holding a thread."""
    if _has_place.get():
        yield
        return
    _, places = _queue()
    if not places.acquire(blocking=False):
        raise UnavailableError(f"{MOST_WAITING} passwords are waiting to be checked. Try again shortly.", code="busy")
    taken = _has_place.set(True)
    try:
        yield
    finally:
        _has_place.reset(taken)
        places.release()


def in_turn(work: Callable[[], T]) -> T:
    thread, _ = _queue()
    with keeping_a_place():
        return thread.submit(work).result()
