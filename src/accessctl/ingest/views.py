from flask import Blueprint

from accessctl.ingest import schemas, service
from accessctl.policy.permissions import Permission
from accessctl.web.contracts import accepts, replies
from accessctl.web.current import current_context
from accessctl.web.guards import login_required, permission_required

blueprint = Blueprint("ingest", __name__)


@blueprint.get("/users/ingest-directory")
@login_required
@accepts(query=schemas.DirectoryOwner)
@replies(schemas.IngestDirectory, errors=(403, 404))
def get_ingest_directory(email: str) -> object:
    """Read a user's ingest directory.

    Asking about someone else needs the permission `admin`.
    """
    unset = {"ingest_directory": None, "message": "No custom ingest directory configured"}
    return {"email": email, **(service.get_directory(current_context(), email) or unset)}


@blueprint.post("/users/ingest-directory")
@permission_required(Permission.ADMIN)
@accepts(schemas.NewDirectory)
@replies(schemas.IngestDirectory, errors=(404,))
def set_ingest_directory(email: str, directory: str) -> object:
    """Set a user's ingest directory."""
    setting = service.set_directory(current_context(), email, directory)
    return {"email": email, **setting, "message": "Ingest directory set successfully"}


@blueprint.delete("/users/ingest-directory")
@permission_required(Permission.ADMIN)
@accepts(schemas.DirectoryOwner)
@replies(schemas.IngestDirectory, errors=(404,))
def delete_ingest_directory(email: str) -> object:
    """Return a user to the default ingest directory."""
    existed = service.delete_directory(current_context(), email)
    message = "Ingest directory deleted successfully" if existed else "No custom ingest directory was configured"
    return {"email": email, "ingest_directory": None, "message": message}
