"""Logging in with a password, and changing it."""

import unicodedata

import pytest

from accessctl.store.tables import logins
from tests.support.accounts import (
    NEW_PASSWORD,
    argon2_runs,
    count,
    is_let_in,
    log_in,
    stored_hash,
    try_password,
    try_refresh,
)
from tests.support.api import PASSWORD


def register(api, password, status=201):
    return api.admin.post("/users/register", {"email": "ann@example.com", "password": password}, status=status)


def test_all_of_a_long_password_counts(api):
    password = "0123456789" * 10
    register(api, password)

    assert try_password(api, "ann@example.com", password[:72]).status_code == 401
    assert try_password(api, "ann@example.com", password).status_code == 200


def test_a_letter_may_be_composed_either_way(api):
    register(api, unicodedata.normalize("NFC", "bärenstark im Wald"))

    assert is_let_in(log_in(api, "ann@example.com", unicodedata.normalize("NFD", "bärenstark im Wald")))


def test_a_password_is_never_mended(api):
    register(api, "one+two+three")

    for body in ("password=one+two+three", "password=one%2Btwo%2Bthree%20", "password=ONE%2Btwo%2Bthree"):
        api.anonymous.post("/token", data=f"username=ann@example.com&{body}", status=401)
    api.anonymous.post("/token", data="username=ann@example.com&password=one%2Btwo%2Bthree")


def test_the_stored_hash_is_argon2id_at_owasps_parameters(api):
    register(api, "secure_password")

    assert stored_hash(api, "ann@example.com").startswith("$argon2id$v=19$m=19456,t=2,p=1$")
    assert is_let_in(log_in(api, "ann@example.com", "secure_password"))


def test_a_bad_password_is_refused_wherever_it_is_set(api):
    admin = api.admin
    before = api.contents()

    for password, reason in {"seven 7": "8 to 1,024", "x" * 1025: "1,024", "Password1": "most common"}.items():
        change = {"current_password": PASSWORD, "new_password": password}
        for errors in (
            register(api, password, status=422)["errors"]["password"],
            admin.patch(f"/users/{admin.id}", {"password": password}, status=422)["errors"]["password"],
            admin.post("/users/me/password", change, status=422)["errors"]["new_password"],
        ):
            assert reason in errors[0]
            assert password not in errors[0]

    assert api.contents() == before


def test_every_failed_login_gets_the_same_reply_after_the_same_work(api):
    api.user("ann")
    api.admin.patch(f"/users/{api.user('gone').id}", {"is_active": False})
    api.admin.post("/users/register", {"email": "robot@example.com", "service_account": True}, status=201)
    (without_password,) = api.many_users(1)
    tries = [("ann@example.com", "not her password"), ("ann@example.com", ""), (without_password, "")]
    tries += [
        (name, PASSWORD) for name in ("gone@example.com", "robot@example.com", "nobody@example.com", "no address")
    ]

    outcomes = []
    for email, password in tries:
        with argon2_runs() as runs, api.statements() as statements:
            reply = try_password(api, email, password)
        outcomes.append((reply.status_code, {**reply.json, "request_id": None}, len(runs), len(statements)))

    status, body, hashes, _ = outcomes[0]
    assert (status, body["error"], hashes) == (401, "invalid_grant", 1)
    assert outcomes == [outcomes[0]] * len(tries)


def test_no_password_is_hashed_inside_a_write_transaction(api):
    admin, writers = api.admin, []

    with argon2_runs(lambda: writers.append(api.runtime.database.writer.pool.checkedout())):
        user_id = register(api, PASSWORD)["id"]
        change = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
        log_in(api, "ann@example.com").post("/users/me/password", change)
        admin.patch(f"/users/{user_id}", {"password": PASSWORD})

    assert writers == [0] * 5


def test_changing_the_password_ends_the_other_logins(api):
    ann = api.user("ann")
    elsewhere = api.logged_in(ann.id, ann.email)

    ann.post("/users/me/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD})

    assert is_let_in(ann)
    assert not is_let_in(elsewhere)
    assert try_refresh(elsewhere).status_code == 401
    assert try_password(api, ann.email).status_code == 401
    assert try_password(api, ann.email, NEW_PASSWORD).status_code == 200


def test_changing_the_password_needs_the_current_one(api):
    ann = api.user("ann")
    before = stored_hash(api, ann.email)

    refusal = ann.post("/users/me/password", {"current_password": "a guess", "new_password": NEW_PASSWORD}, status=403)

    assert refusal["code"] == "wrong_password"
    assert stored_hash(api, ann.email) == before


@pytest.mark.parametrize("cut_off", ["deactivation", "deletion", "logout"])
def test_a_login_fails_if_the_user_is_cut_off_while_the_password_is_checked(api, cut_off):
    admin, ann = api.admin, api.user("ann")
    act = {
        "deactivation": lambda: admin.patch(f"/users/{ann.id}", {"is_active": False}),
        "deletion": lambda: admin.delete("/users/delete", {"email": ann.email}),
        "logout": lambda: admin.post(f"/users/{ann.id}/logout"),
    }[cut_off]

    with argon2_runs(meanwhile=act):
        assert try_password(api, ann.email).status_code == 401

    assert count(api, logins) == 1
