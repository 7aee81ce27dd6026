from marshmallow import fields

from accessctl.policy.permissions import Level
from accessctl.web.fields import Label, Time, level_field
from accessctl.web.schemas import Input, PageQuery, Reply, page_reply


class CollectionName(Input):
    example = {"name": "Handbooks"}

    name = Label(required=True)


class CollectionQuery(PageQuery):
    level = level_field(load_default=Level.READ)


class Collection(Reply):
    id = fields.Integer(required=True)
    name = fields.String(required=True)
    owner = fields.String(required=True)
    created_at = Time(required=True)
    updated_at = Time(required=True)


CollectionPage = page_reply("CollectionPage", "collections", Collection)
