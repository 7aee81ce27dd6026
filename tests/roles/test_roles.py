"""Built-in and custom roles, and who holds them."""

from collections import Counter

from tests.support.api import at_once

AUDITOR = {"name": "Auditor", "permissions": ["audit:read"]}


def test_a_role_holds_from_the_next_request_on_the_same_token(api):
    ann = api.user("ann")
    ann.get("/roles", status=403)

    for _ in range(2):
        assert api.admin.post(f"/users/{ann.id}/roles", {"role": "admin"}) == {"roles": ["user", "admin"]}
    assert ann.get("/users/me/roles") == {"roles": ["user", "admin"]}
    ann.get("/roles")

    for _ in range(2):
        assert api.admin.delete(f"/users/{ann.id}/roles/admin") == {"roles": ["user"]}
    ann.get("/roles", status=403)
    assert [len(api.admin.get(f"/audit?action=role.{verb}")["events"]) for verb in ("grant", "revoke")] == [1, 1]


def test_eight_grants_at_once_all_succeed_and_make_one_row(api):
    admin, ann = api.admin, api.user("ann")

    replies = at_once(*[lambda: admin.post(f"/users/{ann.id}/roles", {"role": "admin"})] * 8)

    assert replies == [{"roles": ["user", "admin"]}] * 8
    assert len(admin.get("/audit?action=role.grant")["events"]) == 1


def test_an_unknown_role_or_user_is_a_404_that_names_it(api):
    admin = api.admin
    assert "editor" in admin.post(f"/users/{admin.id}/roles", {"role": "editor"}, status=404)["detail"]
    assert "editor" in admin.delete(f"/users/{admin.id}/roles/editor", status=404)["detail"]
    assert admin.post(f"/users/{admin.id + 1}/roles", {"role": "admin"}, status=404)["code"] == "user_not_found"


def test_roles_are_listed_in_order_of_creation(api):
    admin, ann = api.admin, api.user("ann")
    for name in ("zebra", "aardvark"):
        admin.post("/roles", {"name": name, "permissions": []}, status=201)
    for name in ("aardvark", "admin", "zebra"):
        admin.post(f"/users/{ann.id}/roles", {"role": name})

    listed = admin.all_pages("/roles", "roles", limit=3)

    in_order = ["user", "admin", "zebra", "aardvark"]
    assert [role["name"] for role in listed] == ann.get("/users/me")["roles"] == in_order
    assert admin.get(f"/users/{ann.id}")["roles"] == in_order
    assert listed[0]["permissions"] == ["documents:read", "documents:write", "documents:share"]
    assert [role["built_in"] for role in listed] == [True, True, False, False]


def test_editing_a_role_changes_what_its_holders_may_do(api):
    admin = api.admin
    admin.post("/roles", AUDITOR, status=201)
    ann = api.user("ann", roles=["auditor"])
    ann.get("/audit")
    ann.get("/users", status=403)

    admin.patch("/roles/auditor", {"name": "Prüfer 🔎", "permissions": ["users:read"]})

    ann.get("/audit", status=403)
    ann.get("/users")
    assert admin.delete(f"/users/{ann.id}/roles/prüfer 🔎") == {"roles": ["user"]}


def test_a_user_without_roles_can_only_see_to_their_own_account(api):
    ann = api.user("ann")
    document = ann.document()

    api.admin.delete(f"/users/{ann.id}/roles/user")

    assert ann.get("/users/me")["roles"] == []
    ann.get(f"/documents/{document}", status=403)


def test_a_role_in_use_cannot_be_deleted(api):
    admin = api.admin
    admin.post("/roles", AUDITOR, status=201)
    ann = api.user("ann", roles=["auditor"])

    assert admin.delete("/roles/auditor", status=409)["code"] == "role_in_use"
    admin.delete(f"/users/{ann.id}/roles/auditor")
    admin.delete("/roles/auditor")
    admin.delete("/roles/auditor", status=404)


def test_a_refused_definition_changes_nothing(api):
    admin = api.admin
    admin.post("/roles", AUDITOR, status=201)
    before = api.contents()

    for name in ("user", "ADMIN"):
        assert admin.patch(f"/roles/{name}", {"permissions": []}, status=409)["code"] == "built_in_role"
        assert admin.delete(f"/roles/{name}", status=409)["code"] == "built_in_role"
        assert admin.post("/roles", {**AUDITOR, "name": name}, status=409)["code"] == "role_exists"
        assert admin.patch("/roles/auditor", {"name": name}, status=409)["code"] == "role_exists"
    for bad in (
        {"name": "a/b"},
        {"name": " "},
        {"name": "x" * 101},
        {"permissions": ["all"]},
        {"permissions": "admin"},
    ):
        assert admin.post("/roles", AUDITOR | bad, status=422)["errors"].keys() == bad.keys()

    assert api.contents() == before


def test_eight_definitions_at_once_make_one_role(api):
    admin = api.admin

    replies = at_once(*[lambda: admin.request("POST", "/roles", AUDITOR)] * 8)

    assert Counter(reply.status_code for reply in replies) == {201: 1, 409: 7}


def test_a_role_granted_and_deleted_at_once_ends_up_either_held_or_gone(api):
    admin, ann = api.admin, api.user("ann")
    admin.post("/roles", AUDITOR, status=201)

    replies = at_once(
        lambda: admin.request("POST", f"/users/{ann.id}/roles", {"role": "auditor"}),
        lambda: admin.request("DELETE", "/roles/auditor"),
    )

    outcome = (*(reply.status_code for reply in replies), ann.get("/users/me/roles")["roles"])
    assert outcome in [(200, 409, ["user", "Auditor"]), (404, 200, ["user"])]
