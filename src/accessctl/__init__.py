"""accessctl decides who may see which document."""

from accessctl.api.current import current_user, visible
from accessctl.app import create_app
from accessctl.auth.logins import TokenPair
from accessctl.documents.reading import Document
from accessctl.errors import AccessControlError
from accessctl.extension import AccessControl
from accessctl.policy.audience import Audience
from accessctl.store.autogenerate import include_name
from accessctl.users.reading import User
from accessctl.web.guards import document_required, login_required, permission_required, roles_required

__all__ = [
    "AccessControl",
    "AccessControlError",
    "Audience",
    "Document",
    "TokenPair",
    "User",
    "create_app",
    "current_user",
    "document_required",
    "include_name",
    "login_required",
    "permission_required",
    "roles_required",
    "visible",
]
