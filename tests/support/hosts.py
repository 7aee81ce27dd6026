"""A host application that already has everything that accessctl could get in the way of."""

from functools import cached_property

from flask import Blueprint, Flask, abort
from flask_jwt_extended import JWTManager, create_access_token, current_user, jwt_required
from flask_migrate import Migrate
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy import BigInteger, Column, Integer, String, make_url, select

from accessctl import AccessControl
from tests.support.api import SECRET, Client

db = SQLAlchemy()

_DRIVERS = {"sqlite": "sqlite", "mysql": "mariadb+pymysql", "mariadb": "mariadb+pymysql"}


class Member(db.Model):
    __tablename__ = "users"
    id = Column(Integer, primary_key=True)
    name = Column(String(50), unique=True)


class Note(db.Model):
    id = Column(Integer, primary_key=True)
    text = Column(String(50))
    document_id = Column(BigInteger)


def host_url(url):
    """The URL as a host's Flask-SQLAlchemy wants it."""
    url = make_url(url)
    driver = _DRIVERS.get(url.get_backend_name(), "postgresql+psycopg")
    return url.set(drivername=driver).render_as_string(hide_password=False)


def crowded_app(url, **config):
    """The host as it is before accessctl. One secret signs its cookies and its tokens."""
    app = Flask(__name__)
    app.config.update({"SECRET_KEY": SECRET, "SQLALCHEMY_DATABASE_URI": host_url(url), **config})
    db.init_app(app)
    Migrate(app, db)

    jwt = JWTManager(app)
    jwt.user_lookup_loader(lambda _header, claims: db.session.get(Member, int(claims["sub"])))
    jwt.additional_claims_loader(lambda _identity: {"tenant": "blue"})
    jwt.token_in_blocklist_loader(lambda _header, claims: claims["sub"] == "13")
    jwt.invalid_token_loader(lambda _reason: ({"host": "invalid token"}, 498))

    auth, users = Blueprint("auth", __name__), Blueprint("users", __name__)

    @auth.post("/login/<member_id>")
    def token(member_id):
        return {"token": create_access_token(member_id)}

    @users.get("/users/me")
    @jwt_required()
    def me():
        return {"name": current_user.name}

    @app.get("/fail/<int:status>")
    def fail(status):
        return abort(status) if status else 1 / 0

    app.register_blueprint(auth)
    app.register_blueprint(users)
    for caught in (400, 401, 404, 413, 422):
        app.register_error_handler(caught, lambda error: ({"host": error.code}, error.code))
    app.register_error_handler(Exception, lambda error: ({"host": type(error).__name__}, 599))
    return app


def embedded_app(url):
    """For `flask --app`."""
    return Host(crowded_app(url)).app


class Host:
    """An application with accessctl under /acl."""

    def __init__(self, app, **options):
        self.app = app
        self.acl = AccessControl(app, **{"url_prefix": "/acl", **options})
        self.runtime = app.extensions["accessctl"]
        self.anonymous = Client(app)

    def command(self, *arguments):
        """Run `flask accessctl ...`."""
        return self.app.test_cli_runner().invoke(args=["accessctl", *arguments], catch_exceptions=False)

    def upgrade(self):
        result = self.command("db", "upgrade")
        assert result.exit_code == 0, result.output
        return self

    @cached_property
    def admin(self):
        return self.user("admin", roles=["admin"])

    def user(self, name, roles=()):
        with self.app.app_context():
            user = self.acl.create_user(f"{name}@example.com", roles=roles)
            pair = self.acl.issue_token(user)
            if "sqlalchemy" in self.app.extensions:
                db.session.commit()
        return Client(self.app, pair.access_token, email=user.email, user_id=user.id)

    def with_key(self, client, *scopes):
        key = client.post("/acl/users/me/api-keys", {"name": "test", "scopes": scopes}, status=201)["key"]
        return Client(self.app, key, email=client.email, user_id=client.id)

    def document(self, owner):
        return owner.post("/acl/documents", {"filename": "notes.txt"}, status=201)["id"]

    def stored(self, column):
        """What has been committed."""
        with self.app.app_context():
            return list(db.session.scalars(select(column).order_by(column)))
