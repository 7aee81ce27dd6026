"""The three bounds on wrong passwords."""

from collections import Counter

import pytest

from accessctl.auth import throttle
from accessctl.auth.throttle import Attempt
from tests.support.accounts import NEW_PASSWORD, argon2_runs, is_let_in, later, log_in, refreshed, try_password
from tests.support.api import PASSWORD, at_once

HOME, PROXY, ELSEWHERE = "192.0.2.1", "198.51.100.7", "203.0.113.9"


def failed(api, attempts):
    """Records wrong passwords as a login does, without the cost of hashing them."""
    db = api.context.db
    db.write(lambda: [throttle.record(db, Attempt.of(*attempt), succeeded=False) for attempt in attempts])


def status(api, email, address, password=PASSWORD):
    return try_password(api, email, password, address=address).status_code


def test_wrong_passwords_for_one_user_behind_a_proxy_do_not_stop_another(api):
    ann, bob = api.user("ann"), api.user("bob")

    statuses = [status(api, ann.email, PROXY, "a wrong guess") for _ in range(20)]

    assert statuses == [401] * 10 + [429] * 10
    assert status(api, ann.email, PROXY) == 429
    assert status(api, bob.email, PROXY) == 200
    assert status(api, ann.email, HOME) == 200


@pytest.mark.parametrize("email", ["ann@example.com", "nobody@example.com"])
def test_the_429_comes_before_any_hashing_whether_or_not_the_account_exists(api, email):
    api.user("ann")
    with later():
        failed(api, [(email, HOME)] * 9)
        assert status(api, email, HOME, "a wrong guess") == 401
        before = api.contents()

        with argon2_runs() as runs:
            reply = try_password(api, f" {email.upper()}", address=HOME)

    assert (reply.status_code, reply.headers["Retry-After"], runs) == (429, "900", [])
    assert api.contents() == before


def test_the_wait_ends_when_retry_after_says_however_often_one_knocks(api):
    ann = api.user("ann")
    with later():
        failed(api, [(ann.email, HOME)] * 10)
        with later(minutes=14):
            assert try_password(api, ann.email, address=HOME).headers["Retry-After"] == "60"
        with later(minutes=15):
            assert status(api, ann.email, HOME) == 200


def test_guesses_from_many_addresses_are_bounded_but_do_not_lock_the_owner_out(api):
    api.user("ann")
    ann = log_in(api, "ann@example.com", address=HOME)
    failed(api, [(ann.email, f"10.0.0.{number}") for number in range(49)])

    assert [status(api, ann.email, ELSEWHERE, "a wrong guess") for _ in range(2)] == [401, 429]
    assert status(api, ann.email, HOME) == 200
    assert is_let_in(refreshed(ann))
    with later(minutes=15):
        assert status(api, ann.email, ELSEWHERE) == 200


def test_guesses_at_many_accounts_are_bounded_but_spare_those_who_log_in_from_there(api):
    regular, newcomer = api.user("ann"), api.user("bob")
    log_in(api, regular.email, address=PROXY)
    failed(api, [(f"user{number}@example.com", PROXY) for number in range(99)])

    assert [status(api, "someone@example.com", PROXY) for _ in range(2)] == [401, 429]
    assert status(api, newcomer.email, PROXY) == 429
    assert status(api, regular.email, PROXY) == 200
    assert status(api, newcomer.email, HOME) == 200


def test_guesses_sent_together_get_no_more_verdicts(api):
    ann = api.user("ann")

    with argon2_runs(meanwhile=lambda: failed(api, [(ann.email, HOME)] * 10)):
        assert status(api, ann.email, HOME) == 429
    with argon2_runs(meanwhile=lambda: failed(api, [(ann.email, PROXY)] * 10)):
        assert status(api, ann.email, PROXY, "a wrong guess") == 429


def test_right_passwords_sent_together_are_not_throttled(api):
    ann = api.user("ann")

    assert Counter(at_once(*[lambda: status(api, ann.email, HOME)] * 12)) == {200: 12}


def test_a_login_clears_the_count_for_its_address(api):
    ann = api.user("ann")
    failed(api, [(ann.email, HOME)] * 9)
    log_in(api, ann.email, address=HOME)

    assert [status(api, ann.email, HOME, "a wrong guess") for _ in range(2)] == [401, 401]


def test_an_ipv6_network_counts_as_one_address(api):
    ann = api.user("ann")
    failed(api, [(ann.email, f"2001:db8::{number}") for number in range(10)] + [(ann.email, HOME)] * 10)

    assert status(api, ann.email, "2001:db8::ffff") == 429
    assert status(api, ann.email, f"::ffff:{HOME}") == 429
    assert status(api, ann.email, "2001:db8:0:1::1") == 200


def test_the_count_holds_on_another_host(api, make_api):
    ann = api.user("ann")
    failed(api, [(ann.email, HOME)] * 9)
    assert status(api, ann.email, HOME, "a wrong guess") == 401

    assert status(make_api(), ann.email, HOME) == 429


def test_a_stolen_token_cannot_guess_the_password_freely(api):
    ann = api.user("ann")
    failed(api, [(ann.email, "127.0.0.1")] * 9)
    guess = {"current_password": "a wrong guess", "new_password": NEW_PASSWORD}

    ann.post("/users/me/password", guess, status=403)
    ann.post("/users/me/password", guess, status=429)


def test_a_reset_lifts_the_lock_out(api):
    ann = api.user("ann")
    failed(api, [(ann.email, HOME)] * 10)

    api.admin.patch(f"/users/{ann.id}", {"password": NEW_PASSWORD})

    assert status(api, ann.email, HOME, NEW_PASSWORD) == 200


def test_the_next_holder_of_an_email_address_inherits_no_known_place(api):
    api.user("ann")
    log_in(api, "ann@example.com", address=HOME)
    api.admin.delete("/users/delete", {"email": "ann@example.com"})
    ann = api.user("ann")
    failed(api, [(ann.email, f"10.0.0.{number}") for number in range(50)])

    assert status(api, ann.email, HOME) == 429
