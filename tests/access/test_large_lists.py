from accessctl.store.tables import EVERYONE, subjects
from tests.support import bulk


def test_a_user_pages_through_50_000_documents_each_once(api):
    ann, bob = api.user("ann"), api.user("bob")
    api.admin.post("/groups", {"name": "staff"}, status=201)
    api.admin.post("/groups/staff/members", {"user_emails": [ann.email]})
    shelf = bob.collection()
    bob.post(f"/collections/{shelf}/share", {"groups": ["staff"]})
    first = bob.document() + 1
    owned = bulk.ten_thousand_documents(api, ann, first)
    shelved = bulk.ten_thousand_documents(api, bob, owned.stop + 1, shelf)
    direct = bulk.ten_thousand_documents(api, bob, shelved.stop + 1)
    by_group = bulk.ten_thousand_documents(api, bob, direct.stop + 1)
    public = bulk.ten_thousand_documents(api, bob, by_group.stop + 1)
    hidden = [stretch.stop for stretch in (owned, shelved, direct, by_group, public)]
    bulk.with_ids(api, "document", bob, [{"id": one} for one in hidden])
    bulk.grant_read(api, direct, subjects.c.user_id == ann.id)
    bulk.grant_read(api, by_group, subjects.c.group_id.is_not(None))
    bulk.grant_read(api, public, subjects.c.id == EVERYONE)
    # Reached in several ways, and listed once all the same.
    bulk.grant_read(api, owned[:500], subjects.c.id.is_not(None))
    expected = [*owned, *shelved, *direct, *by_group, *public]
    assert len(expected) == 50_000

    assert ann.all_pages("/access/documents", "document_ids", limit=10_000) == expected
    assert [one["id"] for one in ann.all_pages("/documents", "documents", limit=1_000)] == expected
    ranked = [*hidden, *reversed(expected[::5])][:10_000]
    assert ann.post("/access/filter", {"document_ids": ranked})["allowed"] == ranked[len(hidden) :]


def test_changes_between_pages_neither_repeat_nor_skip_a_document(api):
    ann = api.user("ann")
    ids = [ann.document() for _ in range(5)]
    first = ann.get("/access/documents?limit=2")
    ann.delete(f"/documents/{ids[1]}")
    ids.append(ann.document())
    rest = ann.get("/access/documents", query_string={"cursor": first["next_cursor"]})
    assert first["document_ids"] + rest["document_ids"] == ids
