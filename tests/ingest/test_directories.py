"""The three /users/ingest-directory routes."""

import os
import re
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import pytest
import time_machine

from accessctl.ingest.locations import is_of_the_system
from tests.support.api import Client, at_once
from tests.support.files import by_source, download, files_below, give_directory, put, scan, upload

ROUTE = "/users/ingest-directory"
UNSET = {"email": "ann@example.com", "ingest_directory": None, "message": "No custom ingest directory configured"}


def setting_of(user):
    return user.get(ROUTE, query_string={"email": user.email})


def objection(api, user, directory):
    problem = api.admin.post(ROUTE, {"email": user.email, "directory": str(directory)}, status=422)
    assert setting_of(user)["ingest_directory"] is None
    return problem["errors"]["directory"][0]


def test_set_read_change_and_delete(api, ann, tmp_path):
    admin, first, second = api.admin, tmp_path / "ann@example.com", tmp_path / "second"
    first.mkdir()
    second.mkdir()
    assert setting_of(ann) == UNSET
    start = datetime.now(UTC).replace(microsecond=123456)
    then, later = (f"{moment:%Y-%m-%dT%H:%M:%S}" for moment in (start, start + timedelta(minutes=1)))
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d", then)
    stored = {"email": ann.email, "ingest_directory": str(first), "created_at": then, "updated_at": then}
    was_set = {"message": "Ingest directory set successfully"}
    with time_machine.travel(start, tick=False) as clock:
        assert admin.post(ROUTE, {"email": ann.email, "directory": str(first)}) == stored | was_set
        assert setting_of(ann) == admin.get(f"{ROUTE}?email={ann.email}") == stored
        clock.shift(60)
        stored |= {"ingest_directory": str(second), "updated_at": later}
        assert admin.post(ROUTE, {"email": ann.email, "directory": str(second)}) == stored | was_set
        assert setting_of(ann) == stored
    for message in ("Ingest directory deleted successfully", "No custom ingest directory was configured"):
        assert admin.delete(ROUTE, {"email": ann.email}) == {**UNSET, "message": message}
    assert setting_of(ann) == UNSET
    actions = [event["action"] for event in admin.all_pages("/audit", "events") if "ingest" in event["action"]]
    assert sorted(actions) == ["ingest_directory.delete", "ingest_directory.set", "ingest_directory.set"]


def test_only_an_admin_changes_it_or_asks_about_others(api, ann, bob, folder, tmp_path):
    before = api.contents()
    ann.post(ROUTE, {"email": ann.email, "directory": str(tmp_path)}, status=403)
    ann.delete(ROUTE, {"email": ann.email}, status=403)
    known, unknown = (bob.get(f"{ROUTE}?email={email}", status=403) for email in (ann.email, "nobody@example.com"))
    assert known["detail"] == unknown["detail"]
    api.anonymous.get(f"{ROUTE}?email={ann.email}", status=401)
    api.admin.get(f"{ROUTE}?email=nobody@example.com", status=404)
    api.admin.post(ROUTE, {"email": "nobody@example.com", "directory": str(tmp_path)}, status=404)
    api.admin.delete(ROUTE, {"email": "nobody@example.com"}, status=404)
    assert "email" in ann.get(ROUTE, status=422)["errors"]
    assert api.contents() == before


def test_any_spelling_of_the_address_will_do(api, tmp_path):
    user = api.user("ann+rag")
    api.admin.post(ROUTE, {"email": " Ann+RAG@Example.com\n", "directory": str(tmp_path)})
    assert user.get(f"{ROUTE}?email=ANN+rag@example.com")["ingest_directory"] == str(tmp_path)
    assert api.admin.delete(f"{ROUTE}?email=ann+rag@example.com")["message"] == "Ingest directory deleted successfully"


def test_eight_copies_at_once_all_succeed(api, ann, tmp_path):
    replies = at_once(*[partial(api.admin.post, ROUTE, {"email": ann.email, "directory": str(tmp_path)})] * 8)
    assert len({reply["created_at"] for reply in replies}) == 1


def test_an_unusable_directory_is_refused_with_the_reason(make_api, tmp_path):
    api = make_api()
    ann, bob = api.user("ann"), api.user("bob")
    put(tmp_path / "instance" / "inner" / "file")
    for name in (f"uploaded_files/{bob.id}/inner", "uploaded_files/0", f"former/uploaded_files/{bob.id}"):
        (tmp_path / name).mkdir(parents=True)
    for name, target in {"to-etc": "/etc", "to-data": "instance", "loop": "loop", "odd": os.fsdecode(b"\xff")}.items():
        (tmp_path / name).symlink_to(target)
    for directory, reason in [
        (put(tmp_path / "plain.txt"), "Is not a directory"),
        (tmp_path / "absent", "Does not exist"),
        (tmp_path / ("x" * 300), "too long"),
        (tmp_path / "loop", "Is not a directory"),
        (tmp_path / "odd", "not UTF-8"),
        ("./", "absolute"),
        ("~", "absolute"),
        ("", "blank"),
        ("/tmp/a\x00b", "NUL"),
        ("/" + "a/" * 2048, "4,096"),
        ("/", "root"),
        (f"{tmp_path}{'/..' * 30}", "root"),
        ("/etc/", "system"),
        ("/proc/self", "system"),
        (tmp_path / "to-etc", "system"),
        (tmp_path / "instance", "data directory"),
        (tmp_path / "to-data" / "inner", "data directory"),
        (tmp_path / "uploaded_files", "their own id"),
        (tmp_path / "uploaded_files/0", "their own id"),
        (tmp_path / f"uploaded_files/{bob.id}/inner", "their own id"),
        (tmp_path / f"former/uploaded_files/{bob.id}", "their own id"),
    ]:
        assert reason in objection(api, ann, directory), directory
    give_directory(api, bob, tmp_path / f"uploaded_files/{bob.id}")


def test_system_trees_leave_room_for_the_usual_places_of_data():
    refused = ["/usr", "/usr/local", "/usr/lib/ssl", "/run/secrets", "/var", "/var/lib", "/var/log/nginx", "/dev/shm"]
    accepted = ["/usr/src/app/data", "/run/media/ann/disk", "/var/lib/docs", "/var/www", "/etcetera", "/data/users"]
    assert [path for path in refused + accepted if is_of_the_system(Path(path))] == refused


def test_roots_hold_when_it_is_set_and_whenever_it_is_used(api, make_api, ann, bob, folder, tmp_path):
    admin, api = api.admin, make_api(ACCESSCTL_INGEST_ROOTS=f"{tmp_path / 'one'},{tmp_path / 'two'}")
    api.admin = Client(api.app, admin.token)
    for name in ("one", "one-more"):
        (tmp_path / name).mkdir()
    (tmp_path / "one" / "out").symlink_to(folder)
    for outside in ("one-more", "one/out", "one/../data"):
        assert "ACCESSCTL_INGEST_ROOTS" in objection(api, bob, f"{tmp_path}/{outside}")
    give_directory(api, bob, tmp_path / "two" / "bob")
    assert "ACCESSCTL_INGEST_ROOTS" in Client(api.app, ann.token).post("/documents/scan", status=409)["detail"]


def test_a_trailing_slash_and_links_are_resolved_once(api, ann, tmp_path):
    put(tmp_path / "real" / "mine.txt")
    put(tmp_path / "other" / "theirs.txt")
    (tmp_path / "link").symlink_to("real")
    for spelling in (f"{tmp_path}/real/", f"{tmp_path}//other/../real/.", f"{tmp_path}/link"):
        reply = api.admin.post(ROUTE, {"email": ann.email, "directory": spelling})
        assert reply["ingest_directory"] == str(tmp_path / "real")
    (tmp_path / "real").rename(tmp_path / "aside")
    (tmp_path / "real").symlink_to("other")
    assert "link" in ann.post("/documents/scan", status=409)["detail"]
    assert "link" in upload(ann, {"a.txt": b"a"}, status=409)["detail"]
    assert by_source(ann) == {}


def test_permissions_decide_for_a_server_that_is_not_root(api, ann, open_path, unprivileged):
    put(open_path / "passage" / "read-only" / "a.txt")
    for name, mode in {"shut": 0o000, "unlistable": 0o311, "unsearchable": 0o444}.items():
        (open_path / name).mkdir(mode)
    (open_path / "passage" / "read-only").chmod(0o555)
    (open_path / "passage").chmod(0o111)
    with unprivileged():
        for name in ("shut", "unlistable", "unsearchable"):
            assert objection(api, ann, open_path / name) == "Cannot be listed: Permission denied."
        api.admin.post(ROUTE, {"email": ann.email, "directory": str(open_path / "passage" / "read-only")})
        assert scan(ann) == {"added": 1}
        assert download(ann, by_source(ann)["a.txt"]["id"]) == b"some text"


def test_a_directory_that_was_renamed_away(make_api, tmp_path):
    api = make_api()
    ann = api.user("ann")
    upload(ann, {"in-the-default.txt": b"a"})
    put(give_directory(api, ann, tmp_path / "ann") / "a.txt")
    scan(ann)
    (tmp_path / "ann").rename(tmp_path / "away")
    before = api.contents(), files_below(tmp_path)
    assert setting_of(ann)["ingest_directory"] == str(tmp_path / "ann")
    for problem in (ann.post("/documents/scan", status=409), upload(ann, {"b.txt": b"b"}, status=409)):
        assert (problem["code"], "Does not exist" in problem["detail"]) == ("unusable_directory", True)
    assert (api.contents(), files_below(tmp_path)) == before
    assert api.admin.delete(ROUTE, {"email": ann.email})["message"] == "Ingest directory deleted successfully"


@pytest.mark.skipif(os.pathconf("/", "PC_PATH_MAX") < 4096, reason="This system has no paths so long.")
def test_a_long_path_with_emoji_reads_back_the_same(api, ann, tmp_path):
    directory = give_directory(api, ann, tmp_path.joinpath(*["📁 Zoë " + "é😀x" * 30] * 15))
    assert len(os.fsencode(directory)) > 3000
    assert setting_of(ann)["ingest_directory"] == str(directory)
    for name in ("rene😀.txt", "rené😀.txt", "Rene😀.txt", "rene😎.txt"):
        put(directory / name, name.encode())
    assert scan(ann) == {"added": 4}
    assert scan(ann) == {"unchanged": 4}
    assert all(download(ann, document["id"]) == name.encode() for name, document in by_source(ann).items())
