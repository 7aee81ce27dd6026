from typing import Any

from flask import Blueprint

from accessctl.audit import schemas, service
from accessctl.policy.permissions import Permission
from accessctl.web.contracts import accepts, replies
from accessctl.web.current import current_context
from accessctl.web.guards import permission_required

blueprint = Blueprint("audit", __name__)


@blueprint.get("/audit")
@permission_required(Permission.AUDIT_READ)
@accepts(query=schemas.EventQuery)
@replies(schemas.EventPage)
def list_events(**query: Any) -> object:
    """Read the audit log, oldest first."""
    return service.list_events(current_context(), **query)
