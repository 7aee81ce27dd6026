import json

import pytest

from tests.support.api import PASSWORD

pytestmark = pytest.mark.parametrize("database_kind", ["sqlite"])

TEXT = json.dumps({"filename": "Zoë's résumé.pdf"}, ensure_ascii=False, indent=2)
FORM = "application/x-www-form-urlencoded"


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (TEXT.encode(), None),
        (TEXT.encode(), FORM),
        (TEXT.encode(), "text/plain"),
        (TEXT.encode("utf-8-sig"), "application/json"),
        (TEXT.encode("utf-16"), "application/json"),
        (TEXT.encode("utf-16-le"), FORM),
        (TEXT.encode("utf-16-be"), None),
        (TEXT.encode("utf-32"), None),
        (TEXT.encode("cp1252"), "application/json; charset=windows-1252"),
        (f"\r\n{TEXT}\n".replace("\n", "\r\n").encode(), "application/json"),
    ],
    ids=repr,
)
def test_json_is_read_however_it_was_saved_or_labelled(api, body, content_type):
    created = api.user("ann").post("/documents", data=body, content_type=content_type, status=201)
    assert created["filename"] == "Zoë's résumé.pdf"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'{"filename": "a",}', "line 1, column"),
        (b"{'filename': 'a'}", "double quotes"),
        (b"filename=a", "must be JSON"),
        (TEXT.encode("cp1252"), "not UTF-8"),
        (b'{"filename": "a", "filename": "b"}', "'filename' twice"),
        (b'{"filename": "a", "metadata": {"n": NaN}}', "not finite"),
        (b'{"filename": "a", "metadata": {"n": 1e999}}', "not finite"),
        (b'{"collection_id": ' + b"9" * 5000 + b"}", "too large"),
        (b"[" * 200_000, "32 deep"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_an_unreadable_body_names_its_cause(api, body, cause):
    ann = api.user("ann")
    assert cause in ann.post("/documents", data=body, status=400)["detail"]
    assert ann.get("/documents")["documents"] == []


@pytest.mark.parametrize(
    "request_options",
    [
        {"json": {"username": "ann+rag@example.com", "password": PASSWORD}},
        {"data": json.dumps({"username": "ann+rag@example.com", "password": PASSWORD}), "content_type": FORM},
        {"data": f"username=ann+rag@example.com&password={PASSWORD}", "content_type": FORM},
        {"data": f"username=ann%2Brag%40example.com&password={PASSWORD}\r\n".encode("utf-16")},
        {"data": {"username": "ann+rag@example.com", "password": PASSWORD}, "content_type": "multipart/form-data"},
    ],
    ids=["json", "json-as-form", "form", "form-from-a-file", "multipart"],
)
def test_token_takes_every_kind_of_body(api, request_options):
    api.user("ann+rag")
    assert api.anonymous.post("/token", **request_options)["token_type"] == "bearer"


def test_a_broken_form_is_unreadable(api):
    api.anonymous.post("/token", data=b"--x\r\nnonsense", content_type="multipart/form-data; boundary=x", status=400)
    api.anonymous.post("/token", data=b"nonsense", content_type="multipart/form-data", status=400)
    api.anonymous.post("/token", data=b"username=a@b.c&password=%E4", content_type=FORM, status=400)


def test_delete_takes_its_fields_from_the_query_string_too(api):
    owner, ann, ben = api.user("owner"), api.user("ann+rag"), api.user("ben")
    share = f"/documents/{owner.document()}/share"
    owner.post(share, {"user_emails": [ann.email, ben.email], "everyone": True})
    left = owner.delete(f"{share}?user_emails={ann.email}&user_emails={ben.email}&everyone=true")
    assert (left["shared_with"], left["everyone"]) == ([], False)
    refusal = api.admin.delete(f"/users/delete?email={ann.email}", {"email": ben.email}, status=422)
    assert list(refusal["errors"]) == ["email"]
