"""`accessctl ingest scan`."""

import json
import os
import pty
import select
import signal
import subprocess
import termios

import pytest

from tests.support.files import by_source, give_directory, put, upload
from tests.support.server import BIN, environment

on_sqlite = pytest.mark.parametrize("database_kind", ["sqlite"])


def run(api, *arguments):
    return api.app.test_cli_runner().invoke(args=["accessctl", "ingest", "scan", *map(str, arguments)])


def test_it_runs_to_the_end_over_several_pages(api, ann, folder):
    for number in range(1100):
        (folder / f"link-{number}").symlink_to("nowhere")
    put(folder / "a.txt")
    put(folder / "z.txt")
    put(folder / "\x1b[2J")
    shelf = ann.collection()
    result = run(api, "Ann@example.com", "--collection-id", shelf)
    assert result.exit_code == 0, result.output
    lines = result.stdout.splitlines()
    assert lines[0] == "ann@example.com: 2 added, 0 updated, 0 unchanged, 0 missing, 1101 skipped"
    assert lines[1].startswith(r"  skipped '\x1b[2J': ")
    assert [document["collection_id"] for document in by_source(ann).values()] == [shelf, shelf]


def test_all_goes_on_past_a_directory_that_is_gone(api, ann, bob, folder, tmp_path):
    folder.rmdir()
    upload(bob, {"a.txt": b"a"})
    carl, left = api.user("carl"), api.user("left")
    for user in (carl, left):
        put(give_directory(api, user, tmp_path / user.email) / "a.txt")
    api.admin.patch(f"/users/{left.id}", {"is_active": False})
    result = run(api, "--all", "--json")
    assert result.exit_code == 1
    assert "Error: ann@example.com: The ingest directory cannot be used. Does not exist" in result.stderr
    reports = map(json.loads, result.stdout.splitlines())
    assert [(one["email"], one["added"], one["unchanged"]) for one in reports] == [
        (bob.email, 0, 1),
        (carl.email, 1, 0),
    ]


@on_sqlite
def test_a_wrong_call_says_what_to_change(api, ann):
    for arguments, words in [
        ([], "either an EMAIL or --all"),
        ([ann.email, "--all"], "either an EMAIL or --all"),
        (["--all", "--collection-id", 1], "every user's files"),
        (["nobody@example.com", "--watch"], "There is no user nobody@example.com."),
        ([ann.email, "--collection-id", 10**9, "--watch"], "There is no such collection"),
    ]:
        result = run(api, *arguments)
        assert (bool(result.exit_code), words in result.stderr) == (True, True), result.output


@on_sqlite
def test_a_watch_shows_progress_tells_what_is_new_and_outlasts_an_outage(api, ann, folder, tmp_path):
    put(folder / "first.txt")
    settings = {name: value for name, value in api.app.config.items() if name.startswith("ACCESSCTL_")}
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 200))
    command = [BIN / "accessctl", "ingest", "scan", ann.email, "--watch", "--interval", "0.1"]
    process = subprocess.Popen(command, cwd=tmp_path, env=environment(settings), stdout=terminal, stderr=terminal)
    shown = bytearray()

    def wait_for(text):
        start = len(shown)
        while text.encode() not in shown[start:]:
            assert select.select([screen], [], [], 120)[0], shown
            assert len(shown) < 200_000, shown[-500:]
            shown.extend(os.read(screen, 1))

    try:
        wait_for(" files [")
        wait_for("1 added, 0 updated, 0 unchanged")
        wait_for(" files [")
        put(tmp_path / "second.txt").rename(folder / "second.txt")
        wait_for("1 added, 0 updated, 1 unchanged")
        folder.rename(tmp_path / "away")
        wait_for("Does not exist")
        (tmp_path / "away").rename(folder)
        wait_for("0 added, 0 updated, 2 unchanged")
        assert b"0 added, 0 updated, 1 unchanged" not in shown
    finally:
        process.send_signal(signal.SIGTERM)
        process.wait()
        os.close(screen)
        os.close(terminal)
