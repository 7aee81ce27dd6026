import pytest

MINIMAL = {"Prefer": "respond-async, return=minimal"}


@pytest.mark.parametrize("kind", ["document", "collection"])
def test_a_minimal_reply_never_reads_the_members(api, ann, bob, kind):
    target = getattr(ann, kind)()
    url, named = f"/{kind}s/{target}", {"everyone": True}
    for method, path, body, owner, everyone in [
        ("POST", "share", named, ann, True),
        ("GET", "access", None, ann, True),
        ("DELETE", "share", named, ann, False),
        ("POST", "transfer", {"email": bob.email}, bob, False),
    ]:
        with api.statements() as statements:
            reply = api.admin.request(method, f"{url}/{path}", body, headers=MINIMAL)
        assert reply.json == {f"{kind}_id": target, "owner": owner.email, "everyone": everyone} | (
            {"status": "success"} if body else {}
        )
        assert reply.headers["Preference-Applied"] == "return=minimal"
        assert not [one for one in statements if "UNION" in one and "accessctl_users.email" in one]
    assert "shared_with" in bob.get(f"{url}/access", headers={"Prefer": "return=representation"})


def test_readers_are_paged_across_many_overlapping_groups(api, ann):
    admin, emails, document = api.admin, api.many_users(70), ann.document()
    names = [f"g{number}" for number in range(60)]
    admin.post(
        "/sync/groups", {"groups": [{"name": name, "user_emails": emails[n : n + 5]} for n, name in enumerate(names)]}
    )
    ann.post(f"/documents/{document}/share", {"groups": names, "user_emails": emails[-1:]})
    ann.post(f"/documents/{document}/share", {"groups": names[-1:], "level": "write"})
    admin.patch(f"/users/{admin.get(f'/users?search={emails[0]}')['users'][0]['id']}", {"is_active": False})

    found = ann.all_pages(f"/documents/{document}/readers", "readers", limit=9)

    levels = [
        (ann.email, "owner"),
        *((one, "read") for one in emails[1:59]),
        *((one, "write") for one in emails[59:64]),
    ]
    assert [(one["email"], one["level"]) for one in found] == [*levels, (emails[-1], "read")]
    assert [one["email"] for one in ann.get(f"/documents/{document}/readers?search=USER6")["readers"]] == [
        emails[number] for number in (6, 60, 61, 62, 63, 69)
    ]


def test_several_documents_are_shared_all_or_none(api, ann, bob):
    ids, hidden, only_read = [ann.document() for _ in range(3)], bob.document(), bob.document()
    bob.post(f"/documents/{only_read}/share", {"user_emails": [ann.email]})
    to_bob = {"user_emails": [bob.email]}
    ann.post(f"/documents/{ids[0]}/share", {**to_bob, "level": "write"})
    before = api.contents()
    for method in ("POST", "DELETE"):
        for more, status in ((hidden, 404), (10**15, 404), (only_read, 403)):
            ann.call(method, "/documents/share", {"document_ids": [*ids, more], **to_bob}, status=status)
        too_many = {"document_ids": list(range(1000)), "user_emails": [f"{n}@example.com" for n in range(101)]}
        assert "100,000" in ann.call(method, "/documents/share", too_many, status=422)["detail"]
    assert api.contents() == before

    assert ann.post("/documents/share", {"document_ids": [*ids, str(ids[1])], **to_bob}) == {"changed": 2}
    assert bob.post("/access/filter", {"document_ids": ids, "level": "write"})["allowed"] == ids[:1]
    assert bob.delete(f"/documents/share?document_ids={ids[0]}&user_emails={bob.email}") == {"changed": 1}
    assert ann.delete("/documents/share", {"document_ids": ids, **to_bob}) == {"changed": 2}
    assert bob.post("/access/filter", {"document_ids": ids})["allowed"] == []


def test_a_named_reader_has_at_least_the_level_of_everyone(ann, bob):
    url = f"/documents/{ann.document()}"
    ann.post(f"{url}/share", {"user_emails": [bob.email]})
    ann.post(f"{url}/share", {"everyone": True, "level": "write"})

    levels = {one["email"]: one["level"] for one in ann.get(f"{url}/readers")["readers"]}
    assert levels == {ann.email: "owner", bob.email: "write"}
