"""Expired rows go away as a side job of requests."""

from datetime import timedelta

import pytest

from accessctl import clock
from accessctl.auth import logins as login_service
from accessctl.store.tables import api_keys, document_grants, login_attempts, logins
from tests.support.accounts import count, is_let_in, later, log_in, refreshed, try_password


@pytest.mark.parametrize(("occasion", "expired"), [("login", 200), ("refresh", 2), ("key", 2)])
def test_expired_logins_go_away(api, occasion, expired):
    ann, context = api.user("ann"), api.context
    key = ann.with_key("documents:read")
    context.db.write(lambda: [login_service.start(context, ann.id, method="host") for _ in range(expired - 1)])
    with later(days=10):
        live = api.user("bob")
    assert count(api, logins) == expired + 1
    acts = {"login": lambda: log_in(api, ann.email), "refresh": lambda: refreshed(live), "key": lambda: is_let_in(key)}

    with later(days=15):
        acts[occasion]()

    assert count(api, logins) == (2 if occasion == "login" else 1)


def test_expired_keys_grants_and_attempts_go_away_and_live_ones_stay(api):
    ann, bob = api.user("ann"), api.user("bob")
    for days in (1, 3, None):
        expiry = {"expires_at": days and clock.to_text(clock.now() + timedelta(days=days))}
        ann.with_key("documents:read", **expiry)
        ann.post(f"/documents/{ann.document()}/share", {"user_emails": [bob.email], **expiry})
    try_password(api, "nobody@example.com")

    with later(days=2):
        refreshed(ann)

    assert [count(api, table) for table in (api_keys, document_grants, login_attempts)] == [2, 2, 0]
