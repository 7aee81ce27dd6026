"""GET /documents/{id}/content."""

import hashlib
import os
import shutil
from urllib.parse import quote

import pytest

from tests.support.files import by_source, download, fetch, give_directory, put, refusal, scan, upload

DIGITS = b"0123456789"
ETAG = f'"{hashlib.sha256(DIGITS).hexdigest()}"'
on_sqlite = pytest.mark.parametrize("database_kind", ["sqlite"])


@pytest.fixture
def digits(ann, folder):
    """The id of a scanned document, whose file is `sub/digits.txt`."""
    put(folder / "sub" / "digits.txt", DIGITS)
    scan(ann)
    return by_source(ann)["sub/digits.txt"]["id"]


def test_follows_the_access_rule(api, ann, bob, digits):
    hidden, absent = fetch(bob, digits), fetch(bob, digits + 1000)
    assert (hidden.status_code, hidden.json["detail"]) == (404, absent.json["detail"])
    assert fetch(api.anonymous, digits).status_code == 401
    ann.post(f"/documents/{digits}/share", {"user_emails": [bob.email]})
    assert download(bob, digits) == download(ann, digits) == download(api.admin, digits) == DIGITS
    assert refusal(bob.with_key("documents:write"), digits) == (403, "permission_needed")
    ann.delete(f"/documents/{digits}/share", {"user_emails": [bob.email]})
    for headers in ({}, {"If_None_Match": ETAG}, {"Range": "bytes=0-1"}, {"method": "HEAD"}):
        assert fetch(bob, digits, **headers).status_code == 404


def test_a_document_kept_elsewhere_has_no_file(ann, folder):
    document_id = ann.document(source=str(put(folder / "a.txt")))
    assert refusal(ann, document_id) == (404, "no_file")
    assert refusal(ann, 10**20) == (404, "not_found")


@on_sqlite
def test_a_page_is_sent_as_an_inert_attachment(ann, folder):
    (page,) = upload(ann, {"page.html": b"<script>alert(1)</script>"})
    headers = fetch(ann, page["id"]).headers
    assert headers["Content-Disposition"] == "attachment; filename=page.html"
    assert headers["Content-Type"] == "text/html"
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert headers["Content-Security-Policy"].startswith("sandbox")
    assert headers["Cache-Control"] == "private, no-cache"


@on_sqlite
def test_any_name_stays_inside_its_header(ann, digits):
    name = '報告 "1"; x=\\ \u2028\N{FULLWIDTH QUOTATION MARK}😀.txt'
    ann.patch(f"/documents/{digits}", {"filename": name})
    disposition = fetch(ann, digits).headers["Content-Disposition"]
    assert disposition.isascii()
    assert disposition.endswith("filename*=UTF-8''" + quote(name, safe=""))


@on_sqlite
def test_ranges_and_conditions(ann, digits):
    for headers, status, body, content_range in [
        ({}, 200, DIGITS, None),
        ({"Range": "bytes=2-4"}, 206, b"234", "bytes 2-4/10"),
        ({"Range": "bytes=7-"}, 206, b"789", "bytes 7-9/10"),
        ({"Range": "bytes=-2"}, 206, b"89", "bytes 8-9/10"),
        ({"Range": "bytes=8-500"}, 206, b"89", "bytes 8-9/10"),
        ({"Range": "bytes=-500"}, 200, DIGITS, None),
        ({"Range": "bytes=0-1,4-5"}, 200, DIGITS, None),
        ({"Range": "nonsense"}, 200, DIGITS, None),
        ({"Range": "bytes=2-4", "If_Range": ETAG}, 206, b"234", "bytes 2-4/10"),
        ({"Range": "bytes=2-4", "If_Range": '"older"'}, 200, DIGITS, None),
        ({"If_None_Match": ETAG}, 304, b"", None),
        ({"If_None_Match": f"W/{ETAG}", "Range": "bytes=2-4"}, 304, b"", None),
        ({"If_None_Match": '"older"'}, 200, DIGITS, None),
        ({"If_Match": ETAG}, 200, DIGITS, None),
    ]:
        reply = fetch(ann, digits, **headers)
        assert (reply.status_code, reply.data, reply.headers.get("Content-Range")) == (status, body, content_range)
        assert (reply.headers["ETag"], reply.headers["Accept-Ranges"]) == (ETAG, "bytes")
    head = fetch(ann, digits, "HEAD")
    assert (head.data, head.content_length) == (b"", 10)
    beyond = fetch(ann, digits, Range="bytes=10-")
    assert (beyond.status_code, beyond.headers["Content-Range"], beyond.json["status"]) == (416, "bytes */10", 416)
    assert fetch(ann, digits, If_Match='"older"').json["status"] == 412


@on_sqlite
@pytest.mark.parametrize("swapped", ["data/ann/sub/digits.txt", "data/ann/sub", "data/ann", "data"])
def test_a_link_at_any_step_is_refused_even_to_the_same_file(ann, digits, tmp_path, swapped):
    (tmp_path / swapped).rename(tmp_path / "moved")
    (tmp_path / swapped).symlink_to(tmp_path / "moved")
    assert (tmp_path / "data/ann/sub/digits.txt").read_bytes() == DIGITS
    assert refusal(ann, digits) == (409, "file_replaced")


@on_sqlite
@pytest.mark.parametrize("replace", [os.mkfifo, os.mkdir, lambda path: os.link(path.parents[3] / "secret", path)])
def test_what_is_no_plain_file_is_refused(ann, folder, digits, tmp_path, replace):
    put(tmp_path / "secret", b"ten bytes!")
    (folder / "sub/digits.txt").unlink()
    replace(folder / "sub/digits.txt")
    assert refusal(ann, digits) == (409, "file_replaced")


def test_a_changed_file_is_held_back_until_it_is_scanned(ann, folder, digits):
    put(folder / "sub/digits.txt", b"9876543210")
    assert refusal(ann, digits) == (409, "file_changed")
    put(folder / "sub/digits.txt", DIGITS + b" and more")
    assert refusal(ann, digits) == (409, "file_changed")
    scan(ann)
    reply = fetch(ann, digits, If_None_Match=ETAG)
    assert (reply.status_code, reply.data) == (200, DIGITS + b" and more")


def test_whoever_has_the_directory_next_does_not_write_into_the_old_documents(api, ann, bob, folder, digits):
    api.admin.delete("/users/ingest-directory", {"email": ann.email})
    give_directory(api, bob, folder)
    put(folder / "sub/digits.txt", b"Bob's PIN!")
    assert scan(bob) == {"skipped": {"sub/digits.txt": "Is already a document of another user."}}
    assert refusal(ann, digits) == (409, "file_changed")


def test_files_restored_from_a_backup_download_and_are_hashed_only_once(api, ann, folder, digits, tmp_path):
    folder.rename(tmp_path / "backup")
    assert refusal(ann, digits) == (404, "file_missing")
    shutil.copytree(tmp_path / "backup", folder)
    for writes in (1, 0):
        with api.statements() as statements:
            assert download(ann, digits) == DIGITS
        assert sum(statement.startswith("UPDATE") for statement in statements) == writes


@on_sqlite
def test_a_backup_made_of_hard_links_does_not_stop_downloads(ann, folder, digits, tmp_path):
    os.link(folder / "sub/digits.txt", tmp_path / "snapshot")
    assert download(ann, digits) == DIGITS


@on_sqlite
def test_no_descriptor_is_left_open(ann, folder, digits):
    before = len(os.listdir("/dev/fd"))
    for headers in ({}, {"Range": "bytes=1-2"}, {"Range": "bytes=99-"}, {"If_None_Match": ETAG}, {"If_Match": '"x"'}):
        fetch(ann, digits, **headers)
        fetch(ann, digits, "HEAD", **headers)
    put(folder / "sub/digits.txt", b"9876543210")
    refusal(ann, digits)
    ann.post("/documents/scan", {"limit": 2})
    upload(ann, {"a.txt": b"a"})
    upload(ann, {"a.txt": b"a"}, collection_id=10**9, status=404)
    assert len(os.listdir("/dev/fd")) <= before
