"""docs/security.md warns of these. When one of them changes, so must the page."""

import pytest

from tests.support.accounts import NEW_PASSWORD, is_let_in, log_in
from tests.support.api import PASSWORD

pytestmark = pytest.mark.parametrize("database_kind", ["sqlite"])


def test_an_auditor_sees_the_name_of_a_hidden_document_but_not_its_source_or_metadata(api):
    api.admin.post("/roles", {"name": "auditor", "permissions": ["audit:read"]}, status=201)
    auditor = api.user("auditor", roles=["auditor"])
    document = api.user("ann").document("merger.pdf", source="private source", metadata={"a": "private value"})
    auditor.get(f"/documents/{document}", status=404)
    events = auditor.request("GET", "/audit").text
    assert "merger.pdf" in events
    assert "private" not in events


def test_a_token_makes_a_key_that_outlasts_a_change_of_password(api):
    ann = api.user("ann")
    key = ann.with_key("documents:read")
    log_in(api, ann.email).post("/users/me/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD})
    assert (is_let_in(ann), is_let_in(key)) == (False, True)


def test_an_admin_resets_their_own_password_without_the_old_one(api):
    api.admin.patch(f"/users/{api.admin.id}", {"password": NEW_PASSWORD})
    assert is_let_in(log_in(api, api.admin.email, NEW_PASSWORD))
