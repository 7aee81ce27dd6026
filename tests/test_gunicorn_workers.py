import threading

import pytest

from accessctl.gunicorn_workers import Rounds


@pytest.fixture
def rounds():
    rounds = Rounds(threads=4)
    yield rounds
    rounds.shutdown()


def test_slow_requests_hold_up_neither_their_own_round_nor_the_next(rounds):
    over = threading.Event()
    slow = [rounds.submit(over.wait, 60) for _ in range(3)]
    behind = rounds.submit(str, 1)
    rounds.run_round()
    later = rounds.submit(str, 2)
    rounds.run_round()

    assert (behind.result(30), later.result(30)) == ("1", "2")
    assert not any(one.done() for one in slow)
    over.set()
    assert all(one.result(30) for one in slow)


def test_each_request_is_served_once_whatever_the_others_raise(rounds):
    served = []
    failing = rounds.submit(int, "no number")
    others = [rounds.submit(served.append, number) for number in range(200)]
    rounds.run_round()

    assert isinstance(failing.exception(30), ValueError)
    assert [one.result(30) for one in others] == [None] * 200
    assert sorted(served) == list(range(200))
