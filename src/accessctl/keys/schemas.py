from marshmallow import fields

from accessctl import limits
from accessctl.web.fields import Expiry, Label, Time, permissions_field
from accessctl.web.schemas import Input, Reply, page_reply


class NewApiKey(Input):
    example = {"name": "search back end", "scopes": ["documents:read"]}

    name = Label(limits.NAME_CHARACTERS, required=True)
    scopes = permissions_field(required=True)
    expires_at = Expiry(load_default=None)


class ApiKey(Reply):
    id = fields.Integer(required=True)
    name = fields.String(required=True)
    prefix = fields.String(required=True, metadata={"description": "The key's first characters."})
    scopes = permissions_field(required=True)
    created_at = Time(required=True)
    expires_at = Time(required=True, allow_none=True)
    last_used_at = Time(required=True, allow_none=True, metadata={"description": "To within five minutes."})


class CreatedApiKey(ApiKey):
    key = fields.String(required=True, metadata={"description": "Shown only here. Send it as a bearer token."})


ApiKeyPage = page_reply("ApiKeyPage", "api_keys", ApiKey)
