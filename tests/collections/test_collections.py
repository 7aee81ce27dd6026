from accessctl.store.tables import collection_grants
from tests.support.refusal_tables import assert_refused


def share(owner, collection, user, level):
    owner.post(f"/collections/{collection}/share", {"user_emails": [user.email], "level": level})


def test_a_collection_is_created_listed_and_renamed(api):
    ann = api.user("ann")
    made = ann.post("/collections", {"name": "Q1/Q2 'plans' 📚"}, status=201)
    url = f"/collections/{made['id']}"
    assert made.items() >= {"name": "Q1/Q2 'plans' 📚", "owner": ann.email}.items()
    assert ann.get(url) == ann.patch(url, {"name": made["name"]}) == made
    namesake = ann.collection(made["name"])
    assert ann.patch(url, {"name": "Plans"})["name"] == "Plans"
    listed = ann.all_pages("/collections", "collections", limit=1)
    assert [(one["id"], one["name"]) for one in listed] == [(made["id"], "Plans"), (namesake, made["name"])]


def test_its_grants_reach_a_document_for_as_long_as_it_is_inside(api):
    ann, bob = api.user("ann"), api.user("bob")
    shelf, other, document = ann.collection(), ann.collection(), ann.document()
    share(ann, shelf, bob, "read")
    for collection_id, status in ((shelf, 200), (other, 404), (shelf, 200), (None, 404)):
        assert ann.patch(f"/documents/{document}", {"collection_id": collection_id})["collection_id"] == collection_id
        bob.get(f"/documents/{document}", status=status)


def test_deleting_it_keeps_the_documents_with_their_own_grants(api):
    ann, bob, cat = api.user("ann"), api.user("bob"), api.user("cat")
    shelf = ann.collection()
    share(ann, shelf, bob, "write")
    document = bob.document(collection_id=shelf)
    bob.post(f"/documents/{document}/share", {"user_emails": [cat.email]})
    assert bob.get(f"/documents/{document}/access")["shared_with"] == [ann.email, cat.email]
    ann.delete(f"/collections/{shelf}")
    assert cat.get(f"/documents/{document}")["collection_id"] is None
    assert bob.get(f"/documents/{document}/access")["shared_with"] == [cat.email]
    assert api.contents()[collection_grants.name] == []
    assert ann.collection() > shelf


def test_whoever_manages_it_takes_a_document_out_and_no_further(api):
    ann, manager, author = api.user("ann"), api.user("manager"), api.user("author")
    shelf, managers_own = ann.collection(), manager.collection()
    share(ann, shelf, manager, "manage")
    share(ann, shelf, author, "write")
    for remover in (ann, manager):
        url = f"/documents/{author.document(collection_id=shelf)}"
        manager.patch(url, {"collection_id": managers_own}, status=403)
        remover.delete(url, status=403)
        remover.patch(url, {"collection_id": None})
        remover.get(url, status=404)


def test_refusals_change_nothing(api):
    ann, reader, writer, manager = (api.user(name) for name in ("ann", "reader", "writer", "manager"))
    shelf, hidden = ann.collection(), ann.collection()
    for user, level in ((reader, "read"), (writer, "write"), (manager, "manage")):
        share(ann, shelf, user, level)
    url, inside = f"/collections/{shelf}", f"PATCH /documents/{ann.document(collection_id=shelf)}"
    readers_own, readers_shelf = f"PATCH /documents/{reader.document()}", reader.collection()

    def batch(collection_id):
        return {"documents": [{"filename": "a", "collection_id": one} for one in (readers_shelf, None, collection_id)]}

    rows = [
        (reader, f"PATCH {url}", {"name": "Mine"}, 403, "level write"),
        (writer, f"POST {url}/share", {"everyone": True}, 403, "level manage"),
        (manager, f"DELETE {url}", None, 403, "level owner"),
        (manager, f"POST {url}/transfer", {"email": manager.email}, 403, "level owner"),
        (reader, inside, {"collection_id": readers_shelf}, 403, "level write"),
        (writer, inside, {"filename": "moved", "collection_id": None}, 403, "level owner"),
        (reader, f"GET /documents?collection_id={hidden}", None, 404, "collection_not_found"),
        (ann, "POST /collections", {}, 422, "name: Missing"),
        (ann, "POST /collections", {"name": " "}, 422, "name: Must not be blank"),
        (ann, "POST /collections", {"name": "a", "collection_id": shelf}, 422, "Unknown field"),
        (ann, f"PATCH {url}", {"name": "a" * 1025}, 422, "1,024"),
        (ann, f"PATCH {url}", {"name": "\x00"}, 422, "NUL"),
        (ann, "GET /collections?level=all", None, 422, "level"),
    ]
    for target, status, words in ((shelf, 403, "level write"), *((one, 404, "collection") for one in (hidden, 0, -1))):
        rows += [
            (reader, readers_own, {"filename": "moved", "collection_id": target}, status, words),
            (reader, "POST /documents", {"filename": "a", "collection_id": target}, status, words),
            (reader, "POST /documents/batch", batch(target), status, words),
        ]
    assert_refused(api, rows)
