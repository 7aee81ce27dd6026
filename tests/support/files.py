"""Files on disk, and the calls that store, find and fetch them."""

import os
import time
from collections import Counter
from io import BytesIO

COUNTS = ("added", "updated", "unchanged", "missing")


def put(path, content=b"some text"):
    """Dated a minute back, since a scan waits for a file that was saved a moment ago."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    os.utime(path, (time.time() - 60,) * 2)
    return path


def files_below(folder):
    return sorted(path for path in folder.rglob("*") if not path.is_dir())


def give_directory(api, user, folder):
    folder.mkdir(parents=True, exist_ok=True)
    api.admin.post("/users/ingest-directory", {"email": user.email, "directory": str(folder)})
    return folder


def upload(user, files, *, status=201, **fields):
    """`files` maps names to contents. Gives the documents, or the problem."""
    parts = [(BytesIO(content), name) for name, content in files.items()]
    reply = user.post("/documents/ingest", data={"files": parts, **fields}, status=status)
    return reply["documents"] if status == 201 else reply


def scan(user, **fields):
    """Follows the cursor. Gives the counts that are not zero, and `skipped` as reasons by path if there are any."""
    counts, skipped, cursor = Counter(), [], None
    while True:
        page = user.post("/documents/scan", {**fields, "cursor": cursor})
        counts += {name: page[name] for name in COUNTS}
        skipped += page["skipped"]
        if (cursor := page["next_cursor"]) is None:
            reasons = {entry["path"]: entry["reason"] for entry in skipped}
            assert len(reasons) == len(skipped), skipped
            return {**counts, **({"skipped": reasons} if reasons else {})}


def by_source(user):
    return {document["source"]: document for document in user.all_pages("/documents", "documents")}


def fetch(user, document_id, method="GET", **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return user.request(method, f"/documents/{document_id}/content", headers=headers, buffered=True)


def download(user, document_id):
    reply = fetch(user, document_id)
    assert reply.status_code == 200, reply.text
    return reply.data


def refusal(user, document_id):
    reply = fetch(user, document_id)
    assert reply.status_code >= 400, reply.data[:100]
    return reply.status_code, reply.json["code"]
