from typing import Any

from flask import Blueprint

from accessctl.policy.audience import Audience
from accessctl.policy.permissions import Permission
from accessctl.policy.rule import COLLECTION, DOCUMENT, Kind
from accessctl.policy.subjects import Named
from accessctl.sharing import schemas, service
from accessctl.store.paging import Window
from accessctl.web.contracts import accepts, replies
from accessctl.web.current import current_context
from accessctl.web.guards import login_required, permission_required
from accessctl.web.schemas import PageQuery

blueprint = Blueprint("sharing", __name__)


def _add_routes(kind: Kind) -> None:
    id_name = f"{kind.name}_id"
    target = f"/{kind.name}s/<int:{id_name}>"
    changed = schemas.audience_reply(kind, after_change=True)

    def reply(target_id: int, audience: Audience | None) -> object:
        return {id_name: target_id, **(vars(audience) if audience else {})}

    @blueprint.post(f"{target}/share", endpoint=f"share_{kind.name}")
    @permission_required(Permission.DOCUMENTS_SHARE)
    @accepts(schemas.Share)
    @replies(changed)
    def share(named: Named, **given: Any) -> object:
        """Share with users, groups or everyone.

        Needs the level `manage`. Adds to the grants, and never replaces them.
        """
        target_id = given.pop(id_name)
        return reply(target_id, service.share(current_context(), kind, target_id, named, **given))

    @blueprint.delete(f"{target}/share", endpoint=f"unshare_{kind.name}")
    @login_required
    @accepts(schemas.Recipients)
    @replies(changed, errors=(403,))
    def unshare(named: Named, **path: int) -> object:
        """Take grants away.

        Needs the level `manage` and the permission `documents:share`, except to drop a grant of your own.
        """
        return reply(path[id_name], service.unshare(current_context(), kind, path[id_name], named))

    @blueprint.get(f"{target}/access", endpoint=f"{kind.name}_access")
    @permission_required(Permission.DOCUMENTS_READ)
    @replies(schemas.audience_reply(kind, after_change=False))
    def access(**path: int) -> object:
        """List who has access."""
        return reply(path[id_name], service.audience(current_context(), kind, path[id_name]))

    @blueprint.get(f"{target}/grants", endpoint=f"{kind.name}_grants")
    @permission_required(Permission.DOCUMENTS_SHARE)
    @accepts(query=PageQuery)
    @replies(schemas.GrantPage)
    def grants(window: Window, **path: int) -> object:
        """List the live grants.

        Needs the level `manage`.
        """
        return service.list_grants(current_context(), kind, path[id_name], window)

    @blueprint.post(f"{target}/transfer", endpoint=f"transfer_{kind.name}")
    @permission_required(Permission.DOCUMENTS_SHARE)
    @accepts(schemas.Transfer)
    @replies(changed)
    def transfer(email: str, **path: int) -> object:
        """Hand over to a new owner.

        Needs the level `owner`. The grants stay.
        """
        return reply(path[id_name], service.transfer(current_context(), kind, path[id_name], email))


_add_routes(DOCUMENT)
_add_routes(COLLECTION)
