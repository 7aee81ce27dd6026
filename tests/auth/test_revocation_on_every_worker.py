"""Against real gunicorn: once a credential is revoked, no worker lets it in again."""

import re
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection

from tests.support.accounts import NEW_PASSWORD, run_command
from tests.support.api import PASSWORD
from tests.support.server import BIN, ROOT, serving, settings_for

WORKERS = 3
# The access log says which worker answered which batch of requests.
GUNICORN = (BIN / "gunicorn", "--preload", "--no-control-socket", "--pythonpath", ROOT, "wsgi:app")
ACCESS_LOG = ("--access-logfile", "-", "--access-logformat", "%({x-request-id}i)s %(p)s")
MOST_BATCHES = 200


def statuses_on_every_worker(server, token, path, at_least):
    """Each request has a new connection. Sends more than `at_least` if some worker has not yet answered one."""
    mark, statuses = uuid.uuid4().hex, Counter()

    def ask(_number):
        connection = HTTPConnection(server.url.removeprefix("http://"), timeout=60)
        try:
            connection.request("GET", path, headers={"Authorization": f"Bearer {token}", "X-Request-ID": mark})
            reply = connection.getresponse()
            reply.read()
            return reply.status
        finally:
            connection.close()

    with ThreadPoolExecutor(2 * WORKERS) as threads:
        for batch in [at_least] + [4 * WORKERS] * MOST_BATCHES:
            statuses.update(threads.map(ask, range(batch)))
            if len(set(re.findall(rf"{mark} <(\d+)>", server.log))) == WORKERS:
                return statuses
    raise AssertionError("Some worker never answered.")


class Revocations:
    """Each method revokes something of the user's through the server."""

    def __init__(self, api, server):
        self.api, self.server, self.secrets = api, server, [PASSWORD, NEW_PASSWORD, api.admin.token]

    def call(self, caller, method, path, body=None, status=200):
        reply = self.server.request(method, path, caller.token, json=body)
        assert reply.status_code == status, reply.text
        return reply.json()

    def other_login(self, user):
        return self.api.logged_in(user.id, user.email)

    def logout(self, user):
        self.call(user, "POST", "/logout")

    def logout_everywhere(self, user):
        self.call(self.other_login(user), "POST", "/logout", {"all": True})

    def ending_the_login(self, user):
        (login,) = user.get("/users/me/logins")["logins"]
        self.call(self.other_login(user), "DELETE", f"/users/me/logins/{login['id']}")

    def reuse_of_a_refresh_token(self, user):
        def refresh(token, status=200):
            self.secrets.append(token)
            body = {"grant_type": "refresh_token", "refresh_token": token}
            return self.call(self.api.anonymous, "POST", "/token", body, status).get("refresh_token")

        refresh(refresh(user.refresh_token))
        refresh(user.refresh_token, status=401)

    def password_change(self, user):
        change = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
        self.call(self.other_login(user), "POST", "/users/me/password", change)

    def reset_by_an_admin(self, user):
        self.call(self.api.admin, "PATCH", f"/users/{user.id}", {"password": NEW_PASSWORD})

    def reset_by_command(self, user):
        run_command(self.api, "set-password", user.email, stdin=NEW_PASSWORD)

    def logout_by_an_admin(self, user):
        self.call(self.api.admin, "POST", f"/users/{user.id}/logout")

    def deactivation(self, user):
        self.call(self.api.admin, "PATCH", f"/users/{user.id}", {"is_active": False})

    def deletion(self, user):
        self.call(self.api.admin, "DELETE", "/users/delete", {"email": user.email})

    def revoking_the_key(self, user):
        (key,) = user.get("/users/me/api-keys")["api_keys"]
        self.call(user, "DELETE", f"/users/me/api-keys/{key['id']}")

    def taking_the_role(self, user):
        self.call(self.api.admin, "DELETE", f"/users/{user.id}/roles/admin")


CASES = [
    (Revocations.logout, "token", 401),
    (Revocations.logout_everywhere, "token", 401),
    (Revocations.ending_the_login, "token", 401),
    (Revocations.reuse_of_a_refresh_token, "token", 401),
    (Revocations.password_change, "token", 401),
    (Revocations.reset_by_an_admin, "token", 401),
    (Revocations.reset_by_command, "token", 401),
    (Revocations.logout_by_an_admin, "token", 401),
    (Revocations.deactivation, "token", 401),
    (Revocations.deactivation, "key", 401),
    (Revocations.deletion, "token", 401),
    (Revocations.revoking_the_key, "key", 401),
    (Revocations.taking_the_role, "token", 403),
]


def test_200_of_200_requests_are_refused_after_each_kind_of_revocation(api, tmp_path):
    settings = settings_for(api.app.config["ACCESSCTL_DATABASE_URL"])
    assert api.admin
    with serving(tmp_path, settings, workers=WORKERS, command=(*GUNICORN, *ACCESS_LOG)) as server:
        revocations = Revocations(api, server)
        for revoke, credential, refusal in CASES:
            case = f"{revoke.__name__}.{credential}"
            user = api.user(case, roles=["admin"])
            token = user.with_key("admin").token if credential == "key" else user.token
            revocations.secrets.append(token)
            # Every worker has let it in, and so has had its chance to remember that.
            assert set(statuses_on_every_worker(server, token, "/roles", at_least=12)) == {200}, case

            revoke(revocations, user)

            statuses = statuses_on_every_worker(server, token, "/roles", at_least=200)
            assert set(statuses) == {refusal}, case
            assert statuses[refusal] >= 200
        log = server.log

    assert '"code": "login_ended"' in log
    assert [secret for secret in revocations.secrets if secret in log] == []
