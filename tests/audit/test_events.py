"""Reading the audit log, its retention, and the log of refused requests."""

import json
from datetime import UTC, datetime

import time_machine

from tests.support.accounts import later, log_in, refreshed, run_command, try_password


def actions(client, **query):
    return [event["action"] for event in client.all_pages("/audit", "events", **query)]


def refusals(caplog):
    return [json.loads(record.message) for record in caplog.records if record.name == "accessctl.refused"]


def test_an_event_says_who_did_what_with_which_credential_and_outlives_them(api):
    admin, ann = api.admin, api.user("ann")
    key = ann.with_key("documents:write")
    (key_id,) = (one["id"] for one in ann.get("/users/me/api-keys")["api_keys"])
    with later():
        origin = {"headers": {"X-Request-ID": "trace-7"}, "environ_base": {"REMOTE_ADDR": "192.0.2.5"}}
        document = key.post("/documents", {"filename": "plan 📎.txt"}, status=201, **origin)
    admin.delete(f"/documents/{document['id']}")
    admin.delete("/users/delete", {"email": ann.email})

    (event,) = admin.get("/audit?actor=ANN@example.com&action=document.create")["events"]

    assert event.pop("details")["filename"] == "plan 📎.txt"
    assert event == {
        "id": event["id"],
        "time": document["created_at"],
        "action": "document.create",
        "actor": ann.email,
        "actor_id": ann.id,
        "credential": f"api_key:{key_id}",
        "target": f"document:{document['id']}",
        "document_id": document["id"],
        "address": "192.0.2.5",
        "request_id": "trace-7",
    }


def test_logins_and_failed_logins_are_recorded(api):
    admin = api.admin
    api.user("ann")
    try_password(api, "ann@example.com", "a wrong guess", address="192.0.2.5")
    try_password(api, "nobody@example.com")
    refreshed(log_in(api, "ann@example.com"))

    events = admin.get("/audit")["events"][-4:]

    assert [(one["action"], one["actor"], one["target"]) for one in events] == [
        ("login.failure", None, "user:ann@example.com"),
        ("login.failure", None, None),
        ("login", "ann@example.com", "user:ann@example.com"),
        ("login.refresh", "ann@example.com", "user:ann@example.com"),
    ]
    assert events[0]["address"] == "192.0.2.5"


def test_a_command_is_recorded_as_one(api):
    ann = api.user("ann")
    run_command(api, "grant-role", ann.email, "admin")

    (event,) = ann.get("/audit?action=role.grant")["events"]

    assert (event["credential"], event["actor"], event["details"]) == ("command", None, {"role": "admin"})


def test_events_are_found_by_document_and_in_pages(api):
    admin, ann = api.admin, api.user("ann")
    document, _other = ann.document(), ann.document()
    ann.post(f"/documents/{document}/share", {"everyone": True})
    ann.delete(f"/documents/{document}")

    assert actions(admin, document_id=document, limit=1) == ["document.create", "document.share", "document.delete"]
    assert actions(admin, action="no.such.action") == []
    ann.get("/audit", status=403)


def test_events_are_found_by_time(api):
    for day, name in ((1, "first"), (2, "second"), (3, "third")):
        with time_machine.travel(datetime(2020, 3, day, 12, tzinfo=UTC), tick=False):
            api.many_users(1, name)

    def days(query):
        return [int(event["time"][8:10]) for event in api.admin.get(f"/audit?{query}")["events"]]

    assert days("since=2020-03-02&until=2020-03-02") == [2]
    assert days("until=2020-03-02T12:00:00Z") == [1, 2]
    assert days("until=2020-03-02T12:00:00+01:00") == [1]
    assert days("since=2020-03-02T12:00:01&until=2021-01-01") == [3]
    assert "since" in api.admin.get("/audit?since=yesterday", status=422)["errors"]


def test_events_are_kept_for_ever_unless_retention_is_set(api, make_api):
    admin = api.admin
    admin.document()
    with later(days=20):
        api.logged_in(admin.id, admin.email).collection()

    with later(days=31):
        assert "document.create" in actions(log_in(api, admin.email))
        kept = actions(log_in(make_api(ACCESSCTL_AUDIT_RETENTION_DAYS=30), admin.email))

    assert kept == ["login", "collection.create", "login", "login"]


def test_no_route_changes_the_log(api):
    for method in ("POST", "PUT", "PATCH", "DELETE"):
        api.admin.call(method, "/audit", status=405)


def test_a_refusal_is_one_line_of_json_with_the_replys_request_id(api, caplog):
    ann = api.user("ann")
    ann.get("/users/me")

    reply = ann.request("POST", f"/users/{ann.id}/roles", {"role": "admin"})

    (entry,) = refusals(caplog)
    assert entry["request_id"] == reply.headers["X-Request-ID"] == reply.json["request_id"]
    expected = {"status": 403, "code": "permission_needed", "method": "POST", "route": "/users/<int:user_id>/roles"}
    expected |= {"ids": {"user_id": ann.id}, "actor": ann.email, "address": "127.0.0.1"}
    assert entry.items() >= expected.items()


def test_a_failed_login_has_one_request_id_in_both_logs(api, caplog):
    reply = try_password(api, api.admin.email, "a wrong guess")

    (entry,), (event,) = refusals(caplog), api.admin.get("/audit?action=login.failure")["events"]
    assert entry["request_id"] == event["request_id"] == reply.headers["X-Request-ID"]


def test_a_request_id_that_is_not_plain_is_replaced(api, caplog):
    sent = ['", "status": 200', "x" * 65, "two words", ""]

    for request_id in sent:
        api.anonymous.get("/users/me", headers={"X-Request-ID": request_id}, status=401)

    logged = {entry["request_id"] for entry in refusals(caplog)}
    assert len(logged) == len(sent)
    assert logged.isdisjoint(sent)
