"""A notes application that keeps its own rows, and leaves logins and sharing to accessctl."""

from flask import Blueprint, Flask, request
from flask.typing import ResponseReturnValue
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy import BigInteger, Text, delete, func, select
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from accessctl import AccessControl, current_user, document_required, permission_required, roles_required, visible


class Base(DeclarativeBase):
    pass


class Note(Base):
    __tablename__ = "notes"

    # Each note is one of accessctl's documents, and has its id.
    document_id: Mapped[int] = mapped_column(BigInteger, primary_key=True, autoincrement=False)
    text: Mapped[str] = mapped_column(Text)


db = SQLAlchemy(model_class=Base)
acl = AccessControl(url_prefix="/acl", blueprints=["auth", "users", "roles", "sharing"])
views = Blueprint("notes", __name__, cli_group=None)


def create_app() -> Flask:
    app = Flask(__name__)
    app.config["SQLALCHEMY_DATABASE_URI"] = "sqlite:///notes.db"
    app.config.from_prefixed_env()
    db.init_app(app)
    acl.init_app(app)
    app.register_blueprint(views)
    return app


@views.cli.command("create-tables")
def create_tables() -> None:
    """Create the application's own tables."""
    db.create_all()


@views.post("/signup")
def sign_up() -> ResponseReturnValue:
    user = acl.create_user(request.form["email"], request.form["password"])
    tokens = acl.issue_token(user)
    db.session.commit()
    return {"access_token": tokens.access_token}, 201


@views.post("/notes")
@permission_required("documents:write")
def write_note() -> ResponseReturnValue:
    title, text = request.form["title"], request.form["text"]
    document = acl.register_document(title, owner=current_user)
    db.session.add(Note(document_id=document.id, text=text))
    # The note and its document are stored together, or neither is.
    db.session.commit()
    return {"id": document.id}, 201


@views.get("/notes")
@permission_required("documents:read")
def search_notes() -> ResponseReturnValue:
    matches = Note.text.icontains(request.args.get("q", ""), autoescape=True)
    notes = db.session.scalars(select(Note).where(matches, visible(Note.document_id)).order_by(Note.document_id))
    return {"notes": [{"id": note.document_id, "text": note.text} for note in notes]}


@views.get("/notes/<int:document_id>")
@document_required("read")
def read_note(document_id: int) -> ResponseReturnValue:
    return {"id": document_id, "text": db.get_or_404(Note, document_id).text}


@views.delete("/notes/<int:document_id>")
@document_required("owner")
def delete_note(document_id: int) -> ResponseReturnValue:
    acl.delete_document(document_id)
    db.session.execute(delete(Note).where(Note.document_id == document_id))
    db.session.commit()
    return {"deleted": document_id}


@views.get("/statistics")
@roles_required("admin")
def statistics() -> ResponseReturnValue:
    return {"notes": db.session.scalar(select(func.count()).select_from(Note))}
