from datetime import UTC, datetime, timedelta

import time_machine

from accessctl.store.tables import document_grants
from tests.support.refusal_tables import assert_refused

RECORD = {
    "filename": "Résumé '; DROP TABLE x; -- 100% \\ 📄.pdf",
    "source": "file:///no/such/file\nsecond line",
    "metadata": {"pages": 12, "ratio": 0.1, "big": 10**30, "tags": ["ü", None, True], "": {"nested": {}}},
}
BAD_FIELDS = [
    ({"filename": ""}, "filename: Must not be blank"),
    ({"filename": " \t"}, "filename: Must not be blank"),
    ({"filename": "a\nb"}, "control characters"),
    ({"filename": None}, "filename"),
    ({"filename": 7}, "filename"),
    ({"filename": "a" * 1025}, "1,024"),
    ({"filename": "a\x00"}, "NUL"),
    ({"source": "\ud800"}, "surrogate"),
    ({"source": "a" * 4097}, "4,096"),
    ({"metadata": []}, "metadata: Must be a JSON object"),
    ({"metadata": {"a": "\x00"}}, "NUL"),
    ({"metadata": {"a": "é" * 8200}}, "16,384"),
    ({"collection_id": "1"}, "collection_id: Must be a whole number"),
    ({"collection_id": True}, "collection_id: Must be a whole number"),
    ({"collection_id": 10**19}, "collection_id: Must be from"),
    ({"owner": "bob@example.com"}, "owner: Unknown field"),
    ({"id": 1}, "id: Unknown field"),
    ({"sha256": "0" * 64}, "sha256: Unknown field"),
]


def test_a_record_reads_back_as_it_was_given(api):
    ann = api.user("ann")
    made = ann.post("/documents", RECORD, status=201)
    assert made.items() >= {**RECORD, "owner": ann.email, "collection_id": None, "size": None}.items()
    assert made["created_at"] == made["updated_at"]
    assert made["created_at"].endswith("Z")
    assert ann.get(f"/documents/{made['id']}") == made
    assert ann.get("/documents") == {"documents": [made], "next_cursor": None}


def test_a_change_touches_only_the_fields_that_it_names(api):
    ann = api.user("ann")
    made = ann.post("/documents", RECORD, status=201)
    url, later = f"/documents/{made['id']}", datetime.now(UTC) + timedelta(minutes=1)
    assert ann.patch(url, {}) == ann.patch(url, RECORD) == made
    with time_machine.travel(later):
        changed = ann.patch(url, {"filename": "new.pdf", "metadata": {"only": 1}})
    assert datetime.fromisoformat(changed["updated_at"]) > later - timedelta(seconds=1)
    assert changed == made | {"filename": "new.pdf", "metadata": {"only": 1}, "updated_at": changed["updated_at"]}
    assert ann.patch(url, {"source": None, "metadata": None}).items() >= {"source": None, "metadata": {}}.items()


def test_a_key_that_cannot_read_is_not_shown_the_record_that_it_changes(api):
    ann = api.user("ann")
    document = ann.document(source="https://example.com/?signature=secret")
    assert ann.with_key("documents:write").patch(f"/documents/{document}", {}) == {"id": document}


def test_a_deleted_document_leaves_no_grant_and_its_id_is_not_used_again(api):
    ann, bob = api.user("ann"), api.user("bob")
    document = ann.document()
    ann.post(f"/documents/{document}/share", {"user_emails": [bob.email], "everyone": True})
    ann.delete(f"/documents/{document}")
    assert api.contents()[document_grants.name] == []
    assert ann.document() > document
    assert bob.get("/documents")["documents"] == []
    ann.delete(f"/documents/{document}", status=404)


def test_a_batch_comes_back_in_its_order(api):
    ann = api.user("ann")
    shelf = ann.collection()
    # Entries of different shapes, which a bulk insert is tempted to regroup.
    shapes = [{}, {"source": "s"}, {"collection_id": shelf}, {"metadata": {"a": 1}}]
    drafts = [{"filename": f"{number * 7 % 1000}.txt", **shapes[number % 4]} for number in range(1000)]
    made = ann.post("/documents/batch", {"documents": drafts}, status=201)["documents"]
    assert all(one.items() >= draft.items() for one, draft in zip(made, drafts, strict=True))
    assert ann.get("/documents?limit=1000") == {"documents": made, "next_cursor": None}
    first_page = ann.get("/documents")
    assert first_page["documents"] == made[:100]
    assert first_page["next_cursor"]


def test_bad_fields_are_named_and_change_nothing(api):
    ann = api.user("ann")
    good, change = {"filename": "a"}, f"PATCH /documents/{ann.document()}"
    rows = [
        (ann, request, body, 422, words)
        for bad, words in BAD_FIELDS
        for request, body in (
            ("POST /documents", good | bad),
            ("POST /documents/batch", {"documents": [good, good | bad]}),
            (change, bad),
        )
    ]
    rows += [
        (ann, "POST /documents", {}, 422, "filename: Missing"),
        (ann, "POST /documents", [], 422, "JSON object"),
        (ann, "POST /documents/batch", {}, 422, "documents: Missing"),
        (ann, "POST /documents/batch", {"documents": []}, 422, "at least one"),
        (ann, "POST /documents/batch", {"documents": good}, 422, "documents: Must be a list"),
        (ann, "POST /documents/batch", {"documents": [good, None]}, 422, "documents[1]"),
        (ann, "POST /documents/batch", {"documents": [good, "a"]}, 422, "documents[1]"),
        (ann, "POST /documents/batch", {"documents": [good, {}]}, 422, "documents[1].filename"),
        (ann, "POST /documents/batch", {"documents": [good] * 1001}, 422, "limit is 1,000"),
        (ann, "GET /documents?limit=0", None, 422, "limit"),
        (ann, "GET /documents?limit=1001", None, 422, "1,000"),
        (ann, "GET /documents?cursor=17", None, 422, "next_cursor"),
        (ann, "GET /documents?level=view", None, 422, "read, write, manage, owner"),
        (ann, "GET /documents?collection_id=x", None, 422, "collection_id"),
        (ann, "GET /documents?email=bob@example.com", None, 422, "email: Unknown field"),
        *((ann, f"{method} /documents/{10**19}", {}, 404, "not_found") for method in ("GET", "PATCH", "DELETE")),
    ]
    assert_refused(api, rows)


def test_hidden_and_absent_get_the_same_reply(api):
    ann, bob = api.user("ann"), api.user("bob")
    routes = [("GET", "", None), ("PATCH", "", None), ("DELETE", "", None), ("GET", "/access", None)]
    routes += [("GET", "/grants", None), ("POST", "/transfer", {"email": "nobody@example.com"})]
    routes += [(method, "/share", {"user_emails": [bob.email]}) for method in ("POST", "DELETE")]
    for plural, hidden, change in (
        ("documents", ann.document(), {"filename": "b"}),
        ("collections", ann.collection(), {"name": "b"}),
    ):
        for method, suffix, body in routes:
            first, second = (
                bob.call(method, f"/{plural}/{one}{suffix}", change if method == "PATCH" else body, status=404)
                | {"request_id": None}
                for one in (hidden, hidden + 1)
            )
            assert first == second
