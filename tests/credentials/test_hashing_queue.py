"""A burst of logins is turned away before it takes every thread of a worker."""

import threading
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from accessctl.credentials.hashing_queue import MOST_WAITING, in_turn
from accessctl.errors import UnavailableError


def test_one_more_than_may_wait_is_refused_and_the_queue_recovers():
    release = threading.Event()
    with ThreadPoolExecutor(MOST_WAITING + 1) as threads:
        calls = [threads.submit(in_turn, release.wait) for _ in range(MOST_WAITING + 1)]
        early, waiting = wait(calls, timeout=60, return_when=FIRST_COMPLETED)
        release.set()

    assert [type(call.exception()) for call in early] == [UnavailableError]
    assert all(call.result() for call in waiting)
    assert in_turn(lambda: "done") == "done"
