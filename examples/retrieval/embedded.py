"""Search inside a Flask application that embeds accessctl: the access rule is a condition in the query."""

from flask import Flask, request
from flask_sqlalchemy import SQLAlchemy
from index import passages, ranked

from accessctl import AccessControl, login_required, visible

db = SQLAlchemy()
acl = AccessControl(url_prefix="/acl")


def create_app(config):
    app = Flask(__name__)
    app.config.update(config)
    db.init_app(app)
    acl.init_app(app)

    @app.get("/search")
    @login_required
    def search():
        best = ranked(request.args["q"]).where(visible(passages.c.document_id)).limit(2)
        return {"passages": [passage.body for passage in db.session.execute(best)]}

    return app
