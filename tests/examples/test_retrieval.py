import re
import subprocess
import sys

from tests.support.server import ROOT, environment

EXAMPLE = ROOT / "examples" / "retrieval"


def demo(folder, question):
    real_installation = {"ACCESSCTL_DATABASE_URL": f"sqlite:///{folder}/real.db"}
    command = [sys.executable, "-B", EXAMPLE / "demo.py", *question.split()]
    done = subprocess.run(
        command, cwd=folder, env=environment(real_installation), capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert list(folder.iterdir()) == []
    return done.stdout


def test_it_prints_what_its_readme_shows(tmp_path):
    question, shown = re.search(
        r"demo\.py (.*?)\n.*```text\n(.*?)```", (EXAMPLE / "README.md").read_text(), re.S
    ).groups()
    assert demo(tmp_path, question) == shown


def test_each_user_finds_only_their_own_passages(tmp_path):
    """A word from each of the board's, finance's and engineering's documents, amid FTS5's own syntax."""
    assert demo(tmp_path, 'halve* NEAR("rent" -releases)').splitlines() == [
        line
        for user, passage in (("accountant", "Rent rises in June."), ("engineer", "Releases go out on Tuesdays."))
        for way in ("visible()", "/access/filter")
        for line in (f"{user}@example.com, with {way}", f"  {passage}")
    ]
