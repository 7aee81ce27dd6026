"""Two users ask one question, in both ways. It serves on a free loopback port, from a temporary folder."""

import logging
import os
import secrets
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from urllib.parse import urlencode

import index
import over_http
from embedded import acl, create_app, db
from over_http import call
from sqlalchemy import insert
from werkzeug.serving import make_server

GROUPS = {"finance": "accountant@example.com", "engineering": "engineer@example.com"}
# Each document's name, whom it is shared with, and its passages.
LIBRARY = [
    ("board.md", None, ["Travel budget: the board will halve the travel budget.", "The office will move in May."]),
    (
        "forecast.md",
        {"groups": ["finance"]},
        ["The travel budget is 80,000 a year.", "Sales overspent its travel budget.", "Rent rises in June."],
    ),
    (
        "team.md",
        {"groups": ["engineering"]},
        ["Each engineer has a budget for travel to one conference a year.", "Releases go out on Tuesdays."],
    ),
    (
        "handbook.md",
        {"everyone": True},
        ["Book all travel through the office, two weeks ahead.", "Lunch is at noon.", "Visitors sign in at the desk."],
    ),
]


@contextmanager
def serving(app):
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    server = make_server("127.0.0.1", 0, app)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(server.serve_forever)
        try:
            yield f"http://127.0.0.1:{server.port}"
        finally:
            server.shutdown()


def fill(url):
    """Create the users, the groups, the documents and their index. Gives the back end's API key."""
    admin = acl.create_user("admin@example.com", roles=["admin"])
    back_end = acl.create_user("search@example.com", service_account=True)
    for email in GROUPS.values():
        acl.create_user(email)
    token = acl.issue_token(admin).access_token
    db.session.execute(index.CREATE)
    db.session.commit()

    for name, email in GROUPS.items():
        call(f"{url}/groups", token, {"name": name})
        call(f"{url}/groups/{name}/members", token, {"user_emails": [email]})
    for filename, recipients, bodies in LIBRARY:
        document = acl.register_document(filename, owner=admin)
        if recipients:
            acl.share(document.id, **recipients)
        db.session.execute(insert(index.passages), [{"document_id": document.id, "body": body} for body in bodies])
    db.session.commit()

    call(f"{url}/roles", token, {"name": "search", "permissions": ["access:check"]})
    call(f"{url}/users/{back_end.id}/roles", token, {"role": "search"})
    return call(f"{url}/users/{back_end.id}/api-keys", token, {"name": "search", "scopes": ["access:check"]})["key"]


def main(question):
    # Settings meant for a real installation must not lead this one to its database.
    for name in [name for name in os.environ if name.startswith("ACCESSCTL_")]:
        del os.environ[name]
    with TemporaryDirectory() as folder:
        app = create_app({"SQLALCHEMY_DATABASE_URI": f"sqlite:///{folder}/demo.db", "SECRET_KEY": secrets.token_hex()})
        with app.app_context(), serving(app) as url:
            app.test_cli_runner().invoke(args="accessctl db upgrade", catch_exceptions=False)
            api_key = fill(f"{url}/acl")
            for email in GROUPS.values():
                token = acl.issue_token(email).access_token
                db.session.commit()
                answers = {
                    "visible()": call(f"{url}/search?{urlencode({'q': question})}", token)["passages"],
                    "/access/filter": over_http.search(db.session, f"{url}/acl", api_key, email, question),
                }
                for way, passages in answers.items():
                    print(f"{email}, with {way}", *passages, sep="\n  ")


if __name__ == "__main__":
    main(" ".join(sys.argv[1:]) or "travel budget")
