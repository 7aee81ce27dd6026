"""Follows the example's README, as typed."""

import json
import re
import shutil
import subprocess

from tests.support.api import SECRET
from tests.support.server import BIN, ROOT, environment, serving

EXAMPLE = ROOT / "examples/host_app"


def test_the_walk_through_and_the_other_views(tmp_path):
    readme = (EXAMPLE / "README.md").read_text()
    set_up, walk_through, shown = re.findall(r"```\w+\n(.*?)```", readme, re.DOTALL)
    shutil.copy(EXAMPLE / "notes.py", tmp_path)
    settings = {"PATH": f"{BIN}:{environment()['PATH']}", "FLASK_APP": "notes", "FLASK_SECRET_KEY": SECRET}

    def shell(script):
        options = {"cwd": tmp_path, "env": environment(settings), "capture_output": True, "text": True, "timeout": 120}
        result = subprocess.run(["sh", "-ec", script], **options)
        assert result.returncode == 0, result.stderr
        return result.stdout

    shell(set_up)
    command = (BIN / "gunicorn", "--no-control-socket", "notes:create_app()")
    with serving(tmp_path, settings, workers=1, command=command) as server:
        output = shell(walk_through.replace("http://127.0.0.1:5000", server.url))
        assert json.loads(output.splitlines()[-1]) == json.loads(shown)

        ann, bob = (
            server.request("POST", "/acl/token", data={"username": email, "password": "secure_password"}).json()[
                "access_token"
            ]
            for email in ("ann@example.com", "bob@example.com")
        )
        assert server.request("GET", "/notes/1", bob).json() == {"id": 1, "text": "Plan: soup"}
        refused = [
            ("GET", "/notes/2", bob),
            ("DELETE", "/notes/1", bob),
            ("GET", "/statistics", ann),
            ("GET", "/notes"),
        ]
        assert [server.request(*call).status_code for call in refused] == [404, 403, 403, 401]
        assert server.request("DELETE", "/notes/1", ann).json() == {"deleted": 1}
        assert server.request("GET", "/notes", bob).json() == {"notes": []}
        shell(re.search(r"`(flask accessctl users .*?)`", readme)[1])
        assert server.request("GET", "/statistics", ann).json() == {"notes": 1}
