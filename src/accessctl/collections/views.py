from flask import Blueprint

from accessctl.collections import schemas, service
from accessctl.policy.permissions import Level, Permission
from accessctl.store.paging import Window
from accessctl.web.contracts import accepts, replies
from accessctl.web.current import current_context
from accessctl.web.guards import permission_required
from accessctl.web.schemas import Message

blueprint = Blueprint("collections", __name__)


@blueprint.get("/collections")
@permission_required(Permission.DOCUMENTS_READ)
@accepts(query=schemas.CollectionQuery)
@replies(schemas.CollectionPage)
def list_collections(level: Level, window: Window) -> object:
    """List the collections that you can read."""
    return service.list_collections(current_context(), level, window)


@blueprint.post("/collections")
@permission_required(Permission.DOCUMENTS_WRITE)
@accepts(schemas.CollectionName)
@replies(schemas.Collection, 201)
def create_collection(name: str) -> object:
    """Create a collection."""
    context = current_context()
    return service.create(context, context.caller.id, name)


@blueprint.get("/collections/<int:collection_id>")
@permission_required(Permission.DOCUMENTS_READ)
@replies(schemas.Collection)
def get_collection(collection_id: int) -> object:
    """Read a collection."""
    return service.get(current_context(), collection_id)


@blueprint.patch("/collections/<int:collection_id>")
@permission_required(Permission.DOCUMENTS_WRITE)
@accepts(schemas.CollectionName)
@replies(schemas.Collection)
def rename_collection(collection_id: int, name: str) -> object:
    """Rename a collection.

    Needs the level `write`.
    """
    return service.rename(current_context(), collection_id, name)


@blueprint.delete("/collections/<int:collection_id>")
@permission_required(Permission.DOCUMENTS_WRITE)
@replies(Message)
def delete_collection(collection_id: int) -> object:
    """Delete a collection, and keep its documents.

    Needs the level `owner`.
    """
    service.remove(current_context(), collection_id)
    return {"message": f"Collection {collection_id} deleted successfully"}
