"""Refreshing, listing and ending logins."""

from accessctl.store.tables import logins
from tests.support.accounts import count, is_let_in, later, refreshed, try_refresh
from tests.support.api import PASSWORD, at_once


def test_a_refresh_gives_a_new_pair_for_the_same_login(api):
    ann = api.user("ann")

    with later(hours=1):
        renewed = refreshed(ann)
        assert is_let_in(renewed)

    assert renewed.refresh_token != ann.refresh_token
    assert count(api, logins) == 1


def test_three_tabs_that_refresh_at_once_all_stay_logged_in(api):
    ann = api.user("ann")

    with later(minutes=1):
        tabs = at_once(*[lambda: refreshed(ann)] * 3)
        assert all(is_let_in(tab) for tab in tabs)
    with later(minutes=20):
        assert is_let_in(refreshed(tabs[1]))


def test_a_replay_after_the_grace_ends_that_login_and_no_other(api):
    ann = api.user("ann")
    elsewhere = api.logged_in(ann.id, ann.email)
    renewed = refreshed(ann)

    with later(seconds=11):
        assert try_refresh(ann).json["code"] == "token_reused"

    assert not is_let_in(renewed)
    assert try_refresh(renewed).status_code == 401
    assert is_let_in(elsewhere)
    assert len(api.admin.get("/audit?action=login.reuse")["events"]) == 1


def test_replays_do_not_stretch_the_grace(api):
    ann = api.user("ann")
    with later():
        refreshed(ann)
        with later(seconds=7):
            refreshed(ann)
        with later(seconds=14):
            assert try_refresh(ann).json["code"] == "token_reused"


def test_only_the_latest_used_token_has_a_grace(api):
    ann = api.user("ann")
    newest = refreshed(refreshed(ann))

    assert try_refresh(ann).json["code"] == "token_reused"
    assert not is_let_in(newest)


def test_a_login_ends_after_14_idle_days(api):
    used, idle = api.user("ann"), api.user("bob")
    with later(days=13):
        used = refreshed(used)
    with later(days=14, seconds=1):
        assert try_refresh(idle).status_code == 401
        assert is_let_in(refreshed(used))


def test_a_login_ends_after_90_days_however_busy(api):
    ann = api.user("ann")
    for day in range(10, 90, 10):
        with later(days=day):
            ann = refreshed(ann)
    with later(days=90, minutes=-10):
        assert try_refresh(ann).json["expires_in"] <= 600
        ann = refreshed(ann)
    with later(days=90, seconds=1):
        assert not is_let_in(ann)
        assert try_refresh(ann).status_code == 401


def test_the_lifetimes_are_settings(api, make_api):
    short = make_api(ACCESSCTL_ACCESS_TOKEN_MINUTES=5, ACCESSCTL_LOGIN_IDLE_DAYS=2, ACCESSCTL_LOGIN_MAX_DAYS=3)
    busy, idle = short.user("ann"), short.user("bob")
    with later(minutes=6):
        assert not is_let_in(busy)
    with later(days=1, hours=12):
        busy = refreshed(busy)
    with later(days=2, hours=1):
        assert try_refresh(idle).status_code == 401
        busy = refreshed(busy)
    with later(days=3, seconds=1):
        assert try_refresh(busy).status_code == 401


def test_logout_ends_this_login_or_all(api):
    first, bob = api.user("ann"), api.user("bob")
    second, third = (api.logged_in(first.id, first.email) for _ in range(2))

    first.post("/logout")
    assert [is_let_in(one) for one in (first, second, third)] == [False, True, True]
    assert try_refresh(first).status_code == 401

    second.post("/logout", {"all": True})
    assert [is_let_in(one) for one in (second, third, bob)] == [False, False, True]
    assert try_refresh(third).status_code == 401


def test_a_user_lists_and_ends_only_their_own_logins(api):
    ann, bob = api.user("ann"), api.user("bob")
    api.anonymous.post("/token", {"username": ann.email, "password": PASSWORD}, headers={"User-Agent": "Phone/1"})

    here, phone = ann.all_pages("/users/me/logins", "logins", limit=1)

    assert (here["current"], phone["current"]) == (True, False)
    assert (phone["user_agent"], phone["address"]) == ("Phone/1", "127.0.0.1")
    assert "nonce" not in phone
    bob.delete(f"/users/me/logins/{phone['id']}", status=404)
    ann.delete(f"/users/me/logins/{phone['id']}")
    assert ann.get("/users/me/logins")["logins"] == [here]
