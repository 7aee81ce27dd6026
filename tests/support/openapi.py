"""Reads OpenAPI documents."""

from functools import cache

from accessctl.app import build_app


@cache
def current_document():
    """Shared between tests, so copy it before changing it."""
    return build_app().test_client().get("/openapi.json").json


def operations(document):
    """By names such as `GET /users/me`."""
    return {
        f"{method.upper()} {path}": operation
        for path, by_method in document["paths"].items()
        for method, operation in by_method.items()
    }


def resolved(document, part):
    """A copy of `part` in which each `$ref` is replaced by what it names."""
    if isinstance(part, list):
        return [resolved(document, entry) for entry in part]
    if not isinstance(part, dict):
        return part
    if "$ref" in part:
        section, name = part["$ref"].split("/")[-2:]
        return resolved(document, document["components"][section][name])
    return {key: resolved(document, value) for key, value in part.items()}
