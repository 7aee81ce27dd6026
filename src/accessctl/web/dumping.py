"""Turns a reply schema into one function. marshmallow chooses anew for every value, which dominates a long page."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from marshmallow import Schema, fields, missing

from accessctl import clock
from accessctl.web.fields import Time

Convert = Callable[[Any], Any]


def dumper(schema: Schema) -> Convert:
    by_key = {field.data_key or name: (field.attribute or name, field) for name, field in schema.dump_fields.items()}
    attributes = [attribute for attribute, _ in by_key.values()]
    # With a single name, attrgetter would give no tuple. The repeated value falls off the zip below.
    read_all = attrgetter(*attributes, attributes[0])
    converters = [(key, convert) for key, (_, field) in by_key.items() if (convert := _converter(field))]

    def dump(source: Any) -> dict[str, Any]:
        if isinstance(source, dict):
            values = {key: source.get(attribute, field.dump_default) for key, (attribute, field) in by_key.items()}
            dumped = {key: value for key, value in values.items() if value is not missing}
        else:
            dumped = dict(zip(by_key, read_all(source)))  # noqa: B905
        for key, convert in converters:
            if (value := dumped.get(key)) is not None:
                dumped[key] = convert(value)
        return dumped

    return dump


def _converter(field: fields.Field[Any]) -> Convert | None:
    """None where a service's value is fit for JSON as it is."""
    if type(field) in (fields.String, fields.Integer, fields.Dict):
        return None
    if isinstance(field, fields.Boolean):
        return bool
    if isinstance(field, Time):
        return clock.to_text
    if isinstance(field, fields.Nested):
        return dumper(field.schema)
    if isinstance(field, fields.List):
        each = _converter(field.inner)
        return list if each is None else lambda values: list(map(each, values))
    return lambda value: field.serialize("value", None, lambda *_: value)
