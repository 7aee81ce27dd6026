"""A scan's bounds and its cursor."""

import base64
import json
import os
import tracemalloc

import pytest

from accessctl import limits
from accessctl.documents.files import open_folder
from accessctl.ingest.scan import scan_page
from accessctl.ingest.walk import names_in_order
from tests.support.files import by_source, give_directory, put, scan

# As text these sort otherwise than as steps, since "-" and "." come before "/".
NAMES = ["a-b", "a.txt", "a/a/a", "a/a/b", "a/b", "a/c/d/e", "b", "é/😀"]
on_sqlite = pytest.mark.parametrize("database_kind", ["sqlite"])


@pytest.fixture
def tree(folder):
    for name in NAMES:
        put(folder / name)
    (folder / "a" / "empty").mkdir()
    return folder


def forged(genuine, position):
    mark, _ = json.loads(base64.urlsafe_b64decode(genuine))
    return base64.urlsafe_b64encode(json.dumps([mark, position]).encode()).decode()


def test_every_page_size_meets_each_file_once(ann, tree):
    assert scan(ann, limit=1) == {"added": len(NAMES)}
    assert by_source(ann).keys() == set(NAMES)
    (tree / "a/b").unlink()
    for limit in (1, 2, 3, 5, 13, 14):
        assert scan(ann, limit=limit) == {"unchanged": len(NAMES) - 1, "missing": 1}


@on_sqlite
def test_a_scan_goes_on_when_the_place_of_its_cursor_is_gone(ann, tree, tmp_path):
    page = ann.post("/documents/scan", {"limit": 3})
    assert by_source(ann).keys() == {"a/a/a"}
    (tree / "a/a").rename(tmp_path / "away")
    rest = ann.post("/documents/scan", {"cursor": page["next_cursor"]})
    assert (rest["added"], rest["missing"], rest["next_cursor"]) == (len(NAMES) - 2, 1, None)


@on_sqlite
def test_with_no_time_left_each_call_does_one_entry(api, ann, tree):
    added, cursor = [], None
    while not added or cursor is not None:
        page = scan_page(api.context, ann.email, cursor=cursor, page_seconds=0)
        added.append(page.added)
        cursor = page.next_cursor
    assert (max(added), sum(added)) == (1, len(NAMES))


@on_sqlite
def test_a_file_too_large_for_one_call_is_reported(api, ann, folder):
    path = put(folder / "huge.bin")
    os.truncate(path, 2**40)
    put(folder / "small.txt")
    page = scan_page(api.context, ann.email, page_seconds=3600, file_seconds=0.05)
    assert page.added == 1
    assert page.skipped == [("huge.bin", "Is too large to read within one request. Run: accessctl ingest scan")]


@on_sqlite
def test_a_reply_lists_a_bounded_number_of_problems(ann, folder):
    for number in range(limits.LIST_ENTRIES + 5):
        (folder / str(number)).symlink_to("nowhere")
    assert len(ann.post("/documents/scan")["skipped"]) <= limits.LIST_ENTRIES
    assert len(scan(ann)["skipped"]) == limits.LIST_ENTRIES + 5


@on_sqlite
def test_a_forged_cursor_opens_nothing(api, ann, bob, tree, tmp_path):
    put(tmp_path / "data" / "outside.txt")
    put(tree / ".hidden" / "inner.txt")
    put(give_directory(api, bob, tree / "bob") / "bobs.txt")
    (tree / "link").symlink_to("..")
    genuine = ann.post("/documents/scan", {"limit": 1})["next_cursor"]
    for steps in (["..", ""], [str(tmp_path), ""], ["a/../..", ""], [".hidden", ""], ["bob", ""], ["link", ""]):
        ann.post("/documents/scan", {"cursor": forged(genuine, steps)})
    ann.post("/documents/scan", {"cursor": forged(genuine, ["\x00", "\ud800"] * 5000)})
    assert by_source(ann).keys() == set(NAMES)


def test_a_cursor_of_anything_else_is_refused(api, ann, bob, tree, tmp_path):
    genuine = ann.post("/documents/scan", {"limit": 1})["next_cursor"]
    deep = base64.urlsafe_b64encode(b"[" * 100_000).decode()
    for cursor in ("x", "é", "AAAA", "MQ==", deep, *(forged(genuine, bad) for bad in (2**63, -1, True, [1], None))):
        assert "cursor" in ann.post("/documents/scan", {"cursor": cursor}, status=422)["errors"]
    bob.post("/documents/scan", {"cursor": genuine}, status=422)
    give_directory(api, ann, tmp_path / "another")
    ann.post("/documents/scan", {"cursor": genuine}, status=422)


def test_a_crowded_folder_is_listed_in_order_without_being_held_whole(tmp_path):
    names = sorted(f"{number * 7919 % 2003:x}".ljust(200, "-") for number in range(2000))
    for name in names:
        (tmp_path / name).touch()
    with open_folder(str(tmp_path)) as folder:
        assert list(names_in_order(folder, names[700], at_once=300)) == names[700:]
        tracemalloc.start()
        try:
            listed = zip(names_in_order(folder, "", at_once=100), names, strict=True)
            assert all(name == expected for name, expected in listed)
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert peak < len("".join(names)) / 2
