"""A burst of logins is turned away before it takes every thread of a worker."""

import threading
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from sqlalchemy import update

from accessctl.credentials.hashing_queue import MOST_WAITING, in_turn
from accessctl.errors import UnavailableError
from accessctl.store.tables import users
from tests.support.accounts import argon2_runs, try_password


def test_one_more_than_may_wait_is_refused_and_the_queue_recovers():
    release = threading.Event()
    with ThreadPoolExecutor(MOST_WAITING + 1) as threads:
        calls = [threads.submit(in_turn, release.wait) for _ in range(MOST_WAITING + 1)]
        early, waiting = wait(calls, timeout=60, return_when=FIRST_COMPLETED)
        release.set()

    assert [type(call.exception()) for call in early] == [UnavailableError]
    assert all(call.result() for call in waiting)
    assert in_turn(lambda: "done") == "done"


def test_logins_that_wait_for_a_long_write_keep_their_places(api):
    ann, db = api.user("ann"), api.context.db
    hashed, is_writing, release = threading.Semaphore(0), threading.Event(), threading.Event()

    def long_write():
        db.execute(update(users).values(revision=users.c.revision + 1))
        is_writing.set()
        release.wait(60)

    with argon2_runs(meanwhile=hashed.release), ThreadPoolExecutor(MOST_WAITING + 1) as threads:
        threads.submit(db.write, long_write)
        assert is_writing.wait(60)
        logins = [threads.submit(try_password, api, ann.email) for _ in range(MOST_WAITING)]
        assert all(hashed.acquire(timeout=60) for _ in logins)
        one_more = try_password(api, ann.email)
        release.set()

    assert (one_more.status_code, one_more.json["code"]) == (503, "busy")
    assert [login.result().status_code for login in logins] == [200] * MOST_WAITING
