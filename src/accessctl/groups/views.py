from flask import Blueprint

from accessctl.groups import schemas, service
from accessctl.policy.permissions import Permission
from accessctl.policy.subjects import Named
from accessctl.store.paging import Window
from accessctl.web.contracts import accepts, replies
from accessctl.web.current import current_context
from accessctl.web.guards import any_permission_required, permission_required
from accessctl.web.schemas import Message, PageQuery

blueprint = Blueprint("groups", __name__)


@blueprint.get("/groups")
@any_permission_required(Permission.DOCUMENTS_SHARE, Permission.GROUPS_MANAGE)
@accepts(query=PageQuery)
@replies(schemas.GroupPage)
def list_groups(window: Window) -> object:
    """List the groups."""
    return service.list_groups(current_context(), window)


@blueprint.post("/groups")
@permission_required(Permission.GROUPS_MANAGE)
@accepts(schemas.NewGroup)
@replies(schemas.Group, 201, errors=(409,))
def create_group(name: str) -> object:
    """Create a group."""
    return service.create(current_context(), name)


@blueprint.delete("/groups/<group_name>")
@permission_required(Permission.GROUPS_MANAGE)
@replies(Message)
def delete_group(group_name: str) -> object:
    """Delete a group, and the grants made to it."""
    service.remove(current_context(), group_name)
    return {"message": f"Group {group_name} deleted successfully"}


@blueprint.get("/groups/<group_name>/members")
@any_permission_required(Permission.DOCUMENTS_SHARE, Permission.GROUPS_MANAGE)
@accepts(query=PageQuery)
@replies(schemas.MemberPage)
def list_members(group_name: str, window: Window) -> object:
    """List the users and groups that are directly in a group."""
    page = service.list_members(current_context(), group_name, window)
    return {
        "members": page.entries,
        "user_emails": [member.email for member in page.entries if member.email],
        "groups": [member.group for member in page.entries if member.group],
        "next_cursor": page.next_after,
    }


@blueprint.post("/groups/<group_name>/members")
@permission_required(Permission.GROUPS_MANAGE)
@accepts(schemas.Members)
@replies(schemas.MembersAdded, errors=(409,))
def add_members(group_name: str, named: Named) -> object:
    """Put users or groups into a group."""
    return service.add_members(current_context(), group_name, named)


@blueprint.delete("/groups/<group_name>/members")
@permission_required(Permission.GROUPS_MANAGE)
@accepts(schemas.Members)
@replies(schemas.MembersRemoved)
def remove_members(group_name: str, named: Named) -> object:
    """Take users or groups out of a group."""
    return service.remove_members(current_context(), group_name, named)
