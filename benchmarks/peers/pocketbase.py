"""PocketBase, with a list and view rule over a collection of shares."""

import secrets

import bcrypt

from benchmarks import data, processes
from benchmarks.client import Request, send
from benchmarks.contender import ids_and_names
from benchmarks.peers.base import APPS, Peer, shares
from benchmarks.questions import PAGE, Question

_DOCUMENTS = "/api/collections/documents/records"
# With no `sort` and no `fields`, since each makes it slower. The index on shares gives id order by itself.
_PAGE = f"{_DOCUMENTS}?perPage={PAGE}&skipTotal=1"


def _id(number: int) -> str:
    return f"{number:015}"


class PocketBase(Peer):
    name = "PocketBase"

    def _command(self, *arguments):
        folders = ["--dir", self.folder, "--migrationsDir", APPS / "pocketbase_migrations"]
        return [self.bin / "pocketbase", *arguments, *folders, "--automigrate=false"]

    def create_tables(self):
        processes.run_to_end(self._command("migrate", "up"))
        # Without one, it opens a browser when it starts.
        processes.run_to_end(self._command("superuser", "create", data.email_of(data.ADMIN), secrets.token_hex()))

    def fill(self, database, world):
        password_hash = bcrypt.hashpw(data.PASSWORD.encode(), bcrypt.gensalt(10)).decode()
        database.executemany(
            "INSERT INTO users (id, email, password, tokenKey) VALUES (?, ?, ?, ?)",
            ((_id(user), data.email_of(user), password_hash, secrets.token_hex(25)) for user in world.users),
        )
        database.executemany(
            "INSERT INTO documents (id, owner, filename) VALUES (?, ?, ?)",
            ((_id(one.id), _id(one.owner), data.filename_of(one.id)) for one in world.documents()),
        )
        database.executemany(
            "INSERT INTO shares (id, document, user) VALUES (?, ?, ?)",
            ((_id(number), _id(document), _id(user)) for number, (document, user) in enumerate(shares(world))),
        )

    def serving(self):
        command = self._command("serve", "--http", f"{processes.HOST}:{processes.free_port()}")
        return processes.serving(command, self.folder / "server.log", self.folder)

    def log_in(self, server, email):
        request = Request("/api/collections/users/auth-with-password", {"identity": email, "password": data.PASSWORD})
        return send(server.port, request.encoded()).json()["token"]

    def request(self, question, user, about):
        if question is Question.ME:
            return Request(f"/api/collections/users/records/{_id(user)}")
        if question is Question.DOCUMENT:
            return Request(f"{_DOCUMENTS}/{_id(about[0])}")
        if question is Question.FILTER:
            return Request(f"{_PAGE}&filter=" + "%7C%7C".join(f"id='{_id(document)}'" for document in about))
        return Request(_PAGE)

    def answer(self, question, body):
        if question is Question.ME:
            return body["email"]
        if question in (Question.DOCUMENT, Question.DOCUMENT_PAGE):
            return ids_and_names(body.get("items", [body]))
        ids = [int(item["id"]) for item in body["items"]]
        return sorted(ids) if question is Question.FILTER else ids
