from marshmallow import fields

from accessctl.web.fields import Name, permissions_field
from accessctl.web.schemas import Input, Reply, page_reply


class RoleAssignment(Input):
    example = {"role": "admin"}

    role = Name(required=True)


class NewRole(Input):
    example = {"name": "auditor", "permissions": ["audit:read", "users:read"]}

    name = Name(required=True)
    permissions = permissions_field(required=True)


class RoleChange(Input):
    example = {"permissions": ["audit:read"]}

    name = Name()
    permissions = permissions_field(metadata={"description": "Replaces the role's permissions."})


class UserRoles(Reply):
    roles = fields.List(fields.String(), required=True)


class Role(Reply):
    name = fields.String(required=True)
    permissions = permissions_field(required=True)
    built_in = fields.Boolean(required=True)


RolePage = page_reply("RolePage", "roles", Role)
