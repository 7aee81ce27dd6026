"""POST /documents/ingest."""

import hashlib
import resource
import stat
from functools import partial
from io import BytesIO

import pytest
from flask import request

from accessctl import limits
from accessctl.ingest.receiving import BLOCK_BYTES
from tests.support.api import Client, at_once
from tests.support.files import download, files_below, upload

MULTIPART = "multipart/form-data; boundary=frontier"
END = b"--frontier--\r\n"
on_sqlite = pytest.mark.parametrize("database_kind", ["sqlite"])


def part(disposition, content=b"text", header=""):
    head = f"--frontier\r\nContent-Disposition: form-data; {disposition}\r\n{header}\r\n"
    return head.encode(errors="surrogateescape") + content + b"\r\n"


def file_part(filename="a.txt", content=b"text", header=""):
    return part(f'name="files"; filename="{filename}"', content, header)


def send(user, body, status=201, content_type=MULTIPART):
    return user.post("/documents/ingest", data=body, content_type=content_type, status=status)


def test_several_files_become_documents_in_order(ann, bob, folder):
    files = {"b.pdf": b"%PDF\r\n\x00\xff", "empty": b"", "a.md": b"# Title\n" * 50_000}
    documents = upload(ann, files)
    assert [(one["filename"], one["size"], one["sha256"], one["owner"]) for one in documents] == [
        (name, len(content), hashlib.sha256(content).hexdigest(), ann.email) for name, content in files.items()
    ]
    assert [download(ann, one["id"]) for one in documents] == list(files.values())
    assert sorted(path.read_bytes() for path in folder.iterdir()) == sorted(files.values())
    assert not any(path.stat().st_mode & (stat.S_IRWXO | 0o111) for path in folder.iterdir())
    assert str(folder) not in str(documents)
    assert bob.get("/documents")["documents"] == []


def test_without_a_directory_a_file_goes_to_the_users_own_folder(make_api, tmp_path):
    ann = make_api(ACCESSCTL_DEFAULT_INGEST_DIRECTORY=tmp_path / "not" / "yet").user("ann")
    ann.post("/documents/ingest", data={"file": (BytesIO(b"text"), "a.txt")}, status=201)
    assert [path.parent for path in files_below(tmp_path / "not")] == [tmp_path / f"not/yet/uploaded_files/{ann.id}"]


def test_a_name_is_kept_for_display_and_decides_nothing(ann, folder, tmp_path):
    kept = ["報告書.pdf", "отчёт 😀.txt", "تقرير.docx", "e\u0301.txt", ".env", "..", "CON", "a;b=%41.txt", "x" * 1024]
    shown = {
        **{name: name for name in kept},
        "../../escape.txt": "escape.txt",
        f"{tmp_path}/absolute.txt": "absolute.txt",
        r"C:\\Users\\Ann\\report.doc": "report.doc",
        "say %22hi%22.txt": 'say "hi".txt',
    }
    encoded = part("name=\"files\"; filename*=UTF-8''na%C3%AFve.txt")
    documents = send(ann, b"".join(map(file_part, shown)) + encoded + END)["documents"]
    assert [document["filename"] for document in documents] == [*shown.values(), "naïve.txt"]
    assert [path.parent for path in files_below(tmp_path)] == [folder] * len(documents)


def test_equal_names_at_once_overwrite_nothing(ann, folder):
    contents = [f"version {number}".encode() for number in range(6)]
    replies = at_once(*[partial(upload, ann, {"same.txt": content}) for content in contents])
    assert [download(ann, document["id"]) for (document,) in replies] == contents


@on_sqlite
def test_the_type_is_the_declared_one_or_else_the_extensions(ann, folder):
    for filename, declared, expected in [
        ("a.bin", "Image/PNG", "image/png"),
        ("a.csv", "text/csv; charset=cp1252", "text/csv"),
        ("a.DOCX", "application/octet-stream", "wordprocessingml.document"),
        ("a.md", "no type at all", "text/markdown"),
        ("a.tar.gz", "x/" + "y" * 300, "application/gzip"),
        ("a", "", "application/octet-stream"),
    ]:
        (document,) = send(ann, file_part(filename, header=f"Content-Type: {declared}\r\n") + END)["documents"]
        assert document["content_type"].endswith(expected)


def test_a_collection_needs_write(ann, bob, folder):
    shelf = bob.collection()
    upload(ann, {"a.txt": b"a"}, collection_id=shelf, status=404)
    bob.post(f"/collections/{shelf}/share", {"user_emails": [ann.email]})
    upload(ann, {"a.txt": b"a"}, collection_id=shelf, status=403)
    assert files_below(folder) == []
    bob.post(f"/collections/{shelf}/share", {"user_emails": [ann.email], "level": "write"})
    (document,) = send(ann, file_part() + part('name="collection_id"', b"%d" % shelf) + END)["documents"]
    assert download(bob, document["id"]) == b"text"


@on_sqlite
def test_a_browsers_empty_fields_are_passed_over(ann, folder):
    body = b"preamble\r\n" + file_part("", b"") + part('name="collection_id"', b"") + file_part() + END + b"epilogue"
    assert [document["collection_id"] for document in send(ann, body)["documents"]] == [None]


def test_a_bad_request_leaves_no_document_and_no_file(api, ann, folder):
    good, before = file_part("good.txt"), api.contents()
    for body, status, words in [
        (END, 422, "at least one file"),
        (good + part('name="document"; filename="a.txt"') + END, 422, "document: Unknown field"),
        (good + part('filename="a.txt"') + END, 422, "Unknown field"),
        (good + part('name="files"', b"report.pdf") + END, 422, "put @ before"),
        (good + part('name="collection_id"', b"seven") + END, 422, "whole number"),
        (good + part('name="collection_id"', b"7" * 2000) + END, 422, "1,024 bytes"),
        (good + part('name="collection_id"', b"1") + part('name="collection_id"', b"2") + END, 422, "more than once"),
        (good + file_part("a\x00.txt") + END, 422, "NUL"),
        (good + file_part("a\x1b[2J.txt") + END, 422, "control characters"),
        (good + file_part("folder/") + END, 422, "blank"),
        (good + file_part("x" * 1025) + END, 422, "1,024 characters"),
        (good + file_part("caf\udce9.txt") + END, 400, "not UTF-8"),
        (good + file_part(), 400, "ended before"),
        (good + b"--frontier\r\nX: y\r\n\r\ntext\r\n" + END, 400, "malformed"),
        (b"text", 400, "malformed"),
        (good + END + b"x" * 2 * limits.BODY_BYTES, 413, "1 MiB"),
    ]:
        assert words in send(ann, body, status)["detail"]
    assert "boundary" in send(ann, good + END, 400, "multipart/form-data")["detail"]
    assert "multipart" in send(ann, b"{}", 422, "application/json")["detail"]
    ann.post("/documents/ingest?collection_id=1", data=good + END, content_type=MULTIPART, status=422)
    assert (api.contents(), files_below(folder)) == (before, [])


def test_the_limit_holds_for_each_file(make_api, ann, folder):
    ann = Client(make_api(ACCESSCTL_MAX_UPLOAD_BYTES=1000).app, ann.token)
    problem = upload(ann, {"fits.txt": b"x" * 1000, "over.txt": b"x" * 1001}, status=413)
    assert problem["detail"] == "The file 'over.txt' is larger than the limit of 1,000 bytes."
    assert files_below(folder) == []
    assert len(upload(ann, {"a.txt": b"x" * 1000, "b.txt": b"x" * 1000})) == 2


@on_sqlite
def test_the_number_of_files_has_a_limit(ann, folder):
    assert "1,000 files" in send(ann, file_part() * (limits.LIST_ENTRIES + 1) + END, 413)["detail"]
    assert files_below(folder) == []


@on_sqlite
@pytest.mark.parametrize("following", [b"", file_part("empty", b"")], ids=["last", "followed"])
def test_the_bytes_are_exact_wherever_a_block_ends(ann, folder, following):
    overhead = len(file_part(content=b""))
    for size in range(BLOCK_BYTES - overhead - len(following + END) - 2, BLOCK_BYTES - overhead + 6):
        content = b"\r\n-x\r\n\r"[size % 3 :].rjust(size, b"\n")
        first, *others = send(ann, file_part(content=content) + following + END + b" " * 99)["documents"]
        assert first["sha256"] == hashlib.sha256(content).hexdigest(), size
        assert [other["size"] for other in others] == [0] * bool(following)


def test_no_room_is_a_clear_error_that_leaves_nothing(api, ann, folder):
    body = file_part("fits.txt") + file_part("large.bin", b"x" * (2**25 + 1)) + END
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    # The kernel then refuses the write, as it does on a full disk.
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**25, before[1]))
    try:
        problem = send(ann, body, 503)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (problem["code"], "no room" in problem["detail"]) == ("storage_full", True)
    assert (ann.get("/documents")["documents"], files_below(folder)) == ([], [])


def test_a_read_only_directory_is_a_clear_error(api, ann, open_path, unprivileged):
    (open_path / "read-only").mkdir(0o555)
    api.admin.post("/users/ingest-directory", {"email": ann.email, "directory": str(open_path / "read-only")})
    with unprivileged():
        problem = send(ann, file_part() + END, 409)
    assert "Cannot be written to: Permission denied." in problem["detail"]
    assert str(open_path) not in str(problem)
    assert (ann.get("/documents")["documents"], files_below(open_path)) == ([], [])


@on_sqlite
def test_it_works_after_a_hosts_hook_has_read_the_form(make_api, ann, folder):
    app = make_api().app
    app.before_request(lambda: request.form.get("csrf_token"))
    shelf = ann.collection()
    (document,) = upload(Client(app, ann.token), {"a.txt": b"text"}, collection_id=shelf)
    assert (document["collection_id"], download(ann, document["id"])) == (shelf, b"text")
