"""Runs a process's password hashes one at a time, on one thread.

Each hash takes 19 MiB, and the allocator keeps that much for every thread that has made one.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from accessctl.errors import UnavailableError

T = TypeVar("T")

# Fewer than the threads of `accessctl serve`, so that a burst of logins leaves some for the checks.
MOST_WAITING = 24


@cache
def _queue() -> tuple[ThreadPoolExecutor, threading.Semaphore]:
    return ThreadPoolExecutor(1, thread_name_prefix="accessctl-hashing"), threading.Semaphore(MOST_WAITING)


os.register_at_fork(after_in_child=_queue.cache_clear)


def in_turn(work: Callable[[], T]) -> T:
    thread, places = _queue()
    if not places.acquire(blocking=False):
        raise UnavailableError(f"{MOST_WAITING} passwords are waiting to be checked. Try again shortly.", code="busy")
    try:
        return thread.submit(work).result()
    finally:
        places.release()
