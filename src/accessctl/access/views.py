from typing import Any

from flask import Blueprint

from accessctl.access import explanation, schemas, service
from accessctl.web.contracts import accepts, replies
from accessctl.web.current import current_context
from accessctl.web.guards import login_required

blueprint = Blueprint("access", __name__)

_ABOUT_ANOTHER_USER = (403, 404)


@blueprint.get("/access/check")
@login_required
@accepts(query=schemas.DocumentQuestion)
@replies(schemas.Verdict, errors=_ABOUT_ANOTHER_USER)
def check_access(**question: Any) -> object:
    """Ask whether one document is allowed."""
    return {"allowed": service.check(current_context(), **question)}


@blueprint.post("/access/filter")
@login_required
@accepts(schemas.FilterQuestion)
@replies(schemas.AllowedIds, errors=_ABOUT_ANOTHER_USER)
def filter_documents(**question: Any) -> object:
    """Keep the allowed ones among some documents."""
    return {"allowed": service.filter_ids(current_context(), **question)}


@blueprint.get("/access/documents")
@login_required
@accepts(query=schemas.ListQuestion)
@replies(schemas.DocumentIdPage, errors=_ABOUT_ANOTHER_USER)
def list_document_ids(**question: Any) -> object:
    """List the ids of all allowed documents."""
    return service.list_ids(current_context(), **question)


@blueprint.get("/access/explain")
@login_required
@accepts(query=schemas.DocumentQuestion)
@replies(schemas.Explanation, errors=_ABOUT_ANOTHER_USER)
def explain_access(**question: Any) -> object:
    """Show each path to a document, or why there is none."""
    return explanation.explain(current_context(), **question)
