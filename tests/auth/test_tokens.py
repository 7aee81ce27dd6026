"""Which bearer credentials are let in."""

import jwt
import pytest

from tests.support.accounts import is_let_in, later, log_in, refreshed, try_refresh
from tests.support.api import PASSWORD, SECRET, Client

OTHER_SECRET = "another-secret-9876543210-zyxwvutsrq"


@pytest.mark.parametrize("encoding", ["json", "form", "multipart"])
def test_a_login_is_read_in_each_encoding(api, encoding):
    api.user("ann")
    fields = {"username": "ann@example.com", "password": PASSWORD, "client_id": "ignored"}
    options = {"json": {"json": fields}, "form": {"data": fields}}.get(
        encoding, {"data": fields, "content_type": "multipart/form-data"}
    )

    reply = api.anonymous.request("POST", "/token", **options)

    assert (reply.json["token_type"], reply.json["expires_in"]) == ("bearer", 1800)
    assert reply.headers["Cache-Control"] == "no-store"
    assert Client(api.app, reply.json["access_token"]).get("/users/me")["email"] == "ann@example.com"


def test_a_token_is_hs256_and_carries_no_rights(api):
    token = api.admin.token

    assert jwt.get_unverified_header(token)["alg"] == "HS256"
    assert "admin" not in str(jwt.decode(token, options={"verify_signature": False}))


def test_the_scheme_is_read_in_any_case(api):
    token = api.user("ann").token
    for scheme in ("bearer", "Bearer", "BEARER"):
        api.anonymous.get("/users/me", headers={"Authorization": f"{scheme} {token}"})


def test_what_is_no_access_token_of_ours_gets_401(api):
    ann = api.user("ann")
    header = jwt.get_unverified_header(ann.token)
    claims = jwt.decode(ann.token, options={"verify_signature": False})
    (real_key,) = api.runtime.tokens.keys.values()
    kid = {"kid": header["kid"]}
    credentials = {
        "undefined": "undefined",
        "half": ann.token[: len(ann.token) // 2],
        "no signature": ann.token.rpartition(".")[0] + ".",
        "unsigned": jwt.encode(claims, None, "none", kid),
        "another secret": jwt.encode(claims, OTHER_SECRET, "HS256", kid),
        "the secret itself, as a host would use it": jwt.encode(claims, SECRET, "HS256", kid),
        "no expiry": jwt.encode({k: v for k, v in claims.items() if k != "exp"}, real_key, "HS256", kid),
        "another audience": jwt.encode({**claims, "aud": "host"}, real_key, "HS256", kid),
        "another database's login": jwt.encode({**claims, "nonce": "0" * 16}, real_key, "HS256", kid),
        "refresh token": ann.refresh_token,
        "unknown key": "actl_" + "a" * 43,
        "not ascii": "é.é.é",
    }
    assert not api.app.debug
    assert is_let_in(Client(api.app, jwt.encode(claims, real_key, "HS256", kid)))

    for name, credential in credentials.items():
        reply = Client(api.app, credential).request("GET", "/users/me")
        assert (reply.status_code, reply.headers.get("WWW-Authenticate")) == (401, "Bearer"), name


def test_no_other_credential_passes_for_a_refresh_token(api):
    ann = api.user("ann")
    for credential in (ann.token, ann.with_key("documents:read").token, "undefined"):
        reply = try_refresh(Client(api.app, refresh_token=credential))
        assert (reply.status_code, reply.json["error"]) == (401, "invalid_grant")
    assert is_let_in(refreshed(ann))


def test_an_access_token_lasts_30_minutes(api):
    ann = api.user("ann")
    with later(minutes=29):
        assert is_let_in(ann)
    with later(minutes=30, seconds=1):
        assert ann.get("/users/me", status=401)["code"] == "token_expired"


def test_a_new_account_inherits_nothing_from_a_deleted_one(api):
    admin = api.admin
    old = api.user("newest", roles=["admin"])
    old_key = old.with_key("admin")
    admin.post(f"/documents/{admin.document()}/share", {"user_emails": [old.email]})
    admin.delete("/users/delete", {"email": old.email})

    new = api.user("newest")

    assert new.id > old.id
    assert not is_let_in(old)
    assert not is_let_in(old_key)
    assert try_refresh(old).status_code == 401
    assert new.get("/users/me/roles") == {"roles": ["user"]}
    assert new.get("/documents")["documents"] == []


def test_rotating_the_secret_logs_nobody_out(api, make_api):
    ann = api.user("ann")
    key = ann.with_key("documents:read")
    during = make_api(ACCESSCTL_SECRET_KEY=OTHER_SECRET, ACCESSCTL_PREVIOUS_SECRET_KEYS=SECRET)
    after = make_api(ACCESSCTL_SECRET_KEY=OTHER_SECRET)

    assert is_let_in(Client(during.app, ann.token))
    renewed = refreshed(Client(during.app, refresh_token=ann.refresh_token))

    # The older secret only verifies: what was issued meanwhile outlasts it, and it alone cannot read that.
    assert is_let_in(Client(after.app, renewed.token))
    assert is_let_in(Client(after.app, log_in(during, ann.email).token))
    assert not is_let_in(Client(api.app, renewed.token))
    assert not is_let_in(Client(after.app, ann.token))
    assert is_let_in(Client(after.app, key.token))


def test_hosts_half_way_through_a_rotation_accept_each_others_tokens(api, make_api):
    ann = api.user("ann")
    behind = make_api(ACCESSCTL_PREVIOUS_SECRET_KEYS=OTHER_SECRET)
    ahead = make_api(ACCESSCTL_SECRET_KEY=OTHER_SECRET, ACCESSCTL_PREVIOUS_SECRET_KEYS=SECRET)

    assert is_let_in(Client(behind.app, ahead.logged_in(ann.id, ann.email).token))
    assert is_let_in(Client(ahead.app, behind.logged_in(ann.id, ann.email).token))
