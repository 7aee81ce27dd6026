"""POST /documents/scan: what it registers, updates and reports."""

import hashlib
import os
import shutil
import sysconfig
import threading
from functools import partial
from pathlib import Path

import pytest

from accessctl.ingest.walk import DEEPEST
from tests.support.api import at_once
from tests.support.files import by_source, download, fetch, files_below, put, scan

on_sqlite = pytest.mark.parametrize("database_kind", ["sqlite"])


def test_a_real_tree_is_shared_with_a_group_in_one_step(api, ann, bob, folder):
    library = Path(sysconfig.get_path("stdlib"))
    for package in ("email", "json", "urllib", "xml"):
        shutil.copytree(library / package, folder / package, ignore=shutil.ignore_patterns("*.opt-?.pyc", "xml*.pyc"))
    stranger, shelf = api.user("stranger"), ann.collection()
    api.admin.post("/groups", {"name": "readers"}, status=201)
    api.admin.post("/groups/readers/members", {"user_emails": [bob.email]})
    ann.post(f"/collections/{shelf}/share", {"groups": ["readers"]})
    expected = {str(path.relative_to(folder)): path.read_bytes() for path in files_below(folder)}
    assert len(expected) > 50

    assert scan(ann, collection_id=shelf, limit=40) == {"added": len(expected)}

    documents = by_source(bob)
    assert {source: download(bob, document["id"]) for source, document in documents.items()} == expected
    assert {fetch(stranger, document["id"]).status_code for document in documents.values()} == {404}
    assert by_source(stranger) == {}


def test_a_file_becomes_a_private_document(api, ann, bob, folder, tmp_path):
    put(folder / "2024" / "Report.PDF", b"%PDF-1.7")
    assert ann.post("/documents/scan") == {
        "added": 1,
        "updated": 0,
        "unchanged": 0,
        "missing": 0,
        "missing_document_ids": [],
        "skipped": [],
        "next_cursor": None,
    }
    document = by_source(ann)["2024/Report.PDF"]
    assert [document[name] for name in ("filename", "owner", "size", "content_type", "sha256")] == [
        *("Report.PDF", ann.email, 8, "application/pdf", hashlib.sha256(b"%PDF-1.7").hexdigest())
    ]
    assert str(tmp_path) not in str([document, api.admin.get(f"/audit?document_id={document['id']}")])
    assert by_source(bob) == {}


def test_a_changed_file_keeps_its_document_and_shares(api, ann, bob, folder):
    path = put(folder / "a.txt", b"first")
    scan(ann)
    document_id = by_source(ann)["a.txt"]["id"]
    ann.post(f"/documents/{document_id}/share", {"user_emails": [bob.email]})
    ann.patch(f"/documents/{document_id}", {"filename": "Minutes"})
    before = api.contents()
    assert scan(ann) == {"unchanged": 1}
    assert api.contents() == before

    # As `cp -p` and rsync leave it: the same size and the same time.
    status = path.stat()
    path.write_bytes(b"again")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert scan(ann) == {"updated": 1}
    assert download(bob, document_id) == b"again"
    # As an editor saves it.
    put(folder / "a.new", b"and once more").rename(path)
    assert scan(ann) == {"updated": 1}
    assert download(bob, document_id) == b"and once more"
    put(path, b"and once more")
    assert scan(ann) == {"unchanged": 1}

    document = by_source(bob)["a.txt"]
    assert (document["id"], document["filename"], document["size"]) == (document_id, "Minutes", 13)
    assert len(api.admin.get(f"/audit?document_id={document_id}&action=document.update")["events"]) == 3


@on_sqlite
def test_an_unchanged_file_is_not_opened_again(ann, folder, monkeypatch):
    put(folder / "old.txt")
    scan(ann)
    put(folder / "new.txt")
    opened, real_open = [], os.open
    monkeypatch.setattr(os, "open", lambda name, *args, **more: opened.append(name) or real_open(name, *args, **more))
    assert scan(ann) == {"added": 1, "unchanged": 1}
    assert [name for name in opened if str(name).endswith(".txt")] == ["new.txt"]


def test_a_missing_file_is_reported_and_never_deleted(api, ann, folder, tmp_path):
    for name in ("gone.txt", "moved/a.txt", "stays.txt"):
        put(folder / name)
    scan(ann)
    documents, before = by_source(ann), api.contents()
    (folder / "gone.txt").unlink()
    (folder / "moved").rename(tmp_path / "moved")
    report = ann.post("/documents/scan")
    assert (report["missing"], report["unchanged"]) == (2, 1)
    assert report["missing_document_ids"] == [documents["gone.txt"]["id"], documents["moved/a.txt"]["id"]]
    assert api.contents() == before
    (tmp_path / "moved").rename(folder / "moved")
    assert scan(ann) == {"unchanged": 2, "missing": 1}


def test_one_bad_file_never_stops_the_rest(api, ann, open_path, unprivileged):
    for name in ("a.txt", "z/z.txt", "shut/inner.txt", "shut.txt", "two\nlines.txt", " "):
        put(open_path / name)
    put(open_path / os.fsdecode(b"caf\xe9.txt"))
    put(open_path / os.fsdecode(b"\xff") / "inner.txt")
    put(open_path.joinpath(*"d" * (DEEPEST + 5), "deep.txt"))
    for name, target in {"loop": "loop", "up": ".", "dangling": "nowhere", "link.txt": "a.txt"}.items():
        (open_path / name).symlink_to(target)
    os.mkfifo(open_path / "pipe")
    (open_path / "shut").chmod(0)
    (open_path / "shut.txt").chmod(0)
    api.admin.post("/users/ingest-directory", {"email": ann.email, "directory": str(open_path)})
    reasons = {
        **dict.fromkeys(["loop", "up", "dangling", "link.txt"], "symbolic link"),
        **dict.fromkeys(["shut", "shut.txt"], "Permission denied"),
        **dict.fromkeys([r"caf\xe9.txt", r"\xff"], "not UTF-8"),
        **dict.fromkeys(["two\nlines.txt", " "], "control character"),
        "pipe": "not a plain file",
        "/".join("d" * (DEEPEST + 1)): "deep",
    }
    with unprivileged():
        whole, in_pages = scan(ann), scan(ann, limit=3)
    assert (whole["added"], in_pages["unchanged"]) == (2, 2)
    assert whole["skipped"] == in_pages["skipped"]
    assert whole["skipped"].keys() == reasons.keys()
    assert all(words in whole["skipped"][path] for path, words in reasons.items())
    assert by_source(ann).keys() == {"a.txt", "z/z.txt"}


def test_files_in_a_folder_that_was_shut_are_not_called_missing(api, ann, open_path, unprivileged):
    put(open_path / "sub" / "a.txt")
    api.admin.post("/users/ingest-directory", {"email": ann.email, "directory": str(open_path)})
    scan(ann)
    document_id = by_source(ann)["sub/a.txt"]["id"]
    (open_path / "sub").chmod(0)
    with unprivileged():
        assert scan(ann) == {"skipped": {"sub": "Cannot be read: Permission denied."}}
        problem = fetch(ann, document_id).json
    assert (problem["status"], problem["detail"]) == (503, "The file cannot be read: Permission denied.")


def test_a_file_still_being_written_waits_for_a_later_scan(ann, folder):
    finished = threading.Event()

    def keep_writing(file):
        while not finished.wait(0.01):
            file.write(b"more")

    (folder / "just-saved.txt").write_bytes(b"complete")
    with (folder / "growing.txt").open("wb", buffering=0) as file:
        writer = threading.Thread(target=keep_writing, args=[file])
        writer.start()
        try:
            report = scan(ann)
        finally:
            finished.set()
            writer.join()
    assert report == {"added": 1, "skipped": {"growing.txt": "Is still being written. Scan again later."}}
    put(folder / "growing.txt", b"all of it")
    assert scan(ann) == {"added": 1, "unchanged": 1}


@on_sqlite
def test_a_file_dated_in_the_future_is_taken(ann, folder):
    os.utime(put(folder / "a.txt"), (2**33, 2**33))
    assert scan(ann) == {"added": 1}


def test_litter_is_ignored(ann, folder):
    litter = [".DS_Store", "Thumbs.db", "~$a.docx", "a.pdf.part", "A.PDF.CRDOWNLOAD", "desktop.ini", "a.txt~"]
    kept = ["a.docx", "part", "thumbs.db.txt", "~tilde.txt", "50% & more?.txt"]
    for name in [*litter, *kept, ".git/config", "__MACOSX/a.pdf", "sub/._a.pdf"]:
        put(folder / name)
    assert scan(ann) == {"added": len(kept)}
    assert by_source(ann).keys() == set(kept)


def test_scans_at_once_make_one_document_a_file(ann, folder):
    for number in range(60):
        put(folder / f"{number}.txt")
    reports = at_once(*[partial(scan, ann, limit=25)] * 4)
    assert sum(report.get("added", 0) for report in reports) == 60
    assert [sum(report.values()) for report in reports] == [60] * 4
    assert len(ann.all_pages("/documents", "documents")) == 60


def test_a_collection_needs_write_and_takes_only_new_documents(ann, bob, folder):
    put(folder / "private.txt")
    shelf = bob.collection()
    ann.post("/documents/scan", {"collection_id": shelf}, status=404)
    bob.post(f"/collections/{shelf}/share", {"user_emails": [ann.email]})
    ann.post("/documents/scan", {"collection_id": shelf}, status=403)
    assert scan(ann) == {"added": 1}
    bob.post(f"/collections/{shelf}/share", {"user_emails": [ann.email], "level": "write"})
    put(folder / "private.txt", b"changed")
    put(folder / "shared.txt")
    assert scan(ann, collection_id=shelf) == {"added": 1, "updated": 1}
    assert by_source(bob).keys() == {"shared.txt"}


def test_only_an_admin_scans_for_someone_else(api, ann, bob, folder):
    put(folder / "a.txt")
    for email in (ann.email, "nobody@example.com"):
        bob.post("/documents/scan", {"email": email}, status=403)
    ann.with_key("documents:read").post("/documents/scan", status=403)
    api.admin.post("/documents/scan", {"email": "nobody@example.com"}, status=404)
    assert scan(api.admin, email="Ann@example.com") == {"added": 1}
    assert by_source(ann)["a.txt"]["owner"] == ann.email
    assert scan(ann, email=ann.email) == {"unchanged": 1}
