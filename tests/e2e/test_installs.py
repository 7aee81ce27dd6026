"""accessctl works once installed, with the checkout out of reach."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.api import PASSWORD
from tests.support.server import ADMIN_EMAIL, ROOT, environment, serving

PACKAGED = {"src/accessctl": ".", "migrations": "migrations"}


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, env=environment(), capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


def files_in(folder):
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path for path in found if "__pycache__" not in path.parts and not path.name.startswith(".")}


@pytest.fixture
def source(tmp_path):
    """A copy, since building writes beside the source."""
    copy = tmp_path / "source"
    for folder in PACKAGED:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def wheel(source):
    """Built from the source distribution, so that has to be complete too."""
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)
    (built,) = source.glob("dist/*.whl")
    return shutil.move(built, source.parent)


def git_url(source):
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false")
    for step in (("init",), ("add", "."), (*identity, "commit", "--no-verify", "-m", "Copy")):
        run("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


def borrowing_environment(folder):
    """It sees our dependencies. The .pth file that leads from there to the checkout is not followed."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(f"{sysconfig.get_path('purelib')}\n{sysconfig.get_path('platlib')}\n")
    return folder / "bin", packages


@pytest.mark.parametrize("package", [wheel, git_url])
def test_it_serves_a_login_and_a_share_from_an_empty_folder(package, source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    scripts, packages = borrowing_environment(tmp_path / "venv")
    (empty := tmp_path / "empty").mkdir()
    find = (
        scripts / "python",
        "-c",
        "import importlib.util as u; print(getattr(u.find_spec('accessctl'), 'origin', ''))",
    )
    assert run(*find, cwd=empty) == ""
    offline = (
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-cache-dir",
        "--no-compile",
        "--ignore-installed",
    )
    run(scripts / "python", "-m", "pip", "install", *offline, package(source), cwd=empty)
    shutil.rmtree(source)

    assert Path(run(*find, cwd=empty)).samefile(packages / "accessctl/__init__.py")
    expected = {Path(inside, path) for folder, inside in PACKAGED.items() for path in files_in(ROOT / folder)}
    assert files_in(packages / "accessctl") == expected

    settings = {"ACCESSCTL_ADMIN_EMAIL": ADMIN_EMAIL, "ACCESSCTL_ADMIN_PASSWORD": PASSWORD}
    with serving(empty, settings, command=(scripts / "accessctl", "serve")) as server:
        token, ann = server.log_in(), "ann@example.com"
        server.request("POST", "/users/register", token, json={"email": ann, "password": PASSWORD})
        document = server.request("POST", "/documents", token, json={"filename": "a.txt"}).json()["id"]
        server.request("POST", f"/documents/{document}/share", token, json={"user_emails": [ann]})
        assert server.request("GET", f"/documents/{document}", server.log_in(ann)).json()["filename"] == "a.txt"
        assert [server.request("GET", path).status_code for path in ("/docs", "/openapi.json")] == [200, 200]
