from functools import partial

from accessctl.store.tables import document_grants
from tests.support.api import at_once

ROUNDS = 5


def statuses(*requests):
    """Each is (client, method, path, body)."""
    return [reply.status_code for reply in at_once(*(partial(client.request, *rest) for client, *rest in requests))]


def test_shares_at_once_all_remain(api, ann, url):
    emails = api.many_users(6)
    assert statuses(*((ann, "POST", f"{url}/share", {"user_emails": [email]}) for email in emails)) == [200] * 6
    assert ann.get(f"{url}/access")["shared_with"] == emails


def test_eight_copies_of_a_share_make_one_grant_and_one_event(api, ann, bob, url):
    assert statuses(*[(ann, "POST", f"{url}/share", {"user_emails": [bob.email]})] * 8) == [200] * 8
    assert len(ann.get(f"{url}/grants")["grants"]) == 1
    assert sum(event["action"].endswith(".share") for event in api.admin.get("/audit")["events"]) == 1


def test_a_manager_cannot_write_back_the_grant_that_is_being_revoked(ann, bob, url):
    to_bob = {"user_emails": [bob.email]}
    for _ in range(ROUNDS):
        ann.post(f"{url}/share", {**to_bob, "level": "manage"})
        revoked, shared = statuses((ann, "DELETE", f"{url}/share", to_bob), (bob, "POST", f"{url}/share", to_bob))
        assert (revoked, shared) in [(200, 200), (200, 404)]
        bob.get(url, status=404)


def test_of_two_transfers_at_once_one_happens(api, ann):
    heirs = api.many_users(2)
    for _ in range(ROUNDS):
        url = f"/documents/{ann.document()}"
        outcome = statuses(*((ann, "POST", f"{url}/transfer", {"email": email}) for email in heirs))
        assert sorted(outcome) == [200, 404]
        assert api.admin.get(url)["owner"] == heirs[outcome.index(200)]


def test_a_share_that_meets_a_deletion_leaves_no_grant(api, ann):
    for _ in range(ROUNDS):
        api.admin.post("/groups", {"name": "staff"}, status=201)
        doomed, kept = f"/documents/{ann.document()}", f"/documents/{ann.document()}"
        outcome = statuses(
            (ann, "DELETE", doomed),
            (api.admin, "DELETE", "/groups/staff"),
            (ann, "POST", f"{doomed}/share", {"everyone": True}),
            (ann, "POST", f"{kept}/share", {"groups": ["staff"]}),
        )
        assert outcome[:2] == [200, 200]
        assert set(outcome[2:]) <= {200, 404}
    assert api.contents()[document_grants.name] == []


def test_no_document_stays_in_a_collection_that_is_being_deleted(ann):
    for _ in range(ROUNDS):
        shelf, url = ann.collection(), f"/documents/{ann.document()}"
        outcome = statuses((ann, "DELETE", f"/collections/{shelf}"), (ann, "PATCH", url, {"collection_id": shelf}))
        assert outcome in [[200, 200], [200, 404]]
        assert ann.get(url)["collection_id"] is None
