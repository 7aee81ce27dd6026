"""Turns one operation of the OpenAPI document into a Postman request."""

import json
import re
from typing import Any, NamedTuple

Json = dict[str, Any]

_BOUNDARY = "accessctl-example"


class Operation(NamedTuple):
    method: str
    path: str
    described: Json


def operations_by_id(document: Json) -> dict[str, Operation]:
    return {
        described["operationId"]: Operation(method.upper(), path, described)
        for path, by_method in document["paths"].items()
        for method, described in by_method.items()
    }


def item(name: str, operation: Operation, *, values: Json, body: Json | None, script: list[str]) -> Json:
    """`values` fills the path and the query. A query parameter without one is listed, and switched off."""
    described = operation.described
    request: Json = {"method": operation.method, "header": [], "url": _url(operation, values)}
    if description := described.get("description"):
        request["description"] = description
    if described.get("security") == []:
        request["auth"] = {"type": "noauth"}
    events = [{"listen": "test", "script": {"type": "text/javascript", "exec": script}}] if script else []
    return {"name": name, "request": request | (body or {}), "event": events}


def json_body(value: Json) -> Json:
    return {
        "header": [{"key": "Content-Type", "value": "application/json"}],
        "body": {"mode": "raw", "raw": json.dumps(value, indent=2), "options": {"raw": {"language": "json"}}},
    }


def login_body(username: str, password: str) -> Json:
    """A form, since Postman escapes its variables. In JSON, a quote in the password would break the body."""
    fields = [{"key": "username", "value": username}, {"key": "password", "value": password}]
    return {"body": {"mode": "urlencoded", "urlencoded": fields}}


def upload_form(schema: Json) -> Json:
    fields = [
        {"key": name, "type": "file", "src": []}
        if field["type"] == "array"
        else {"key": name, "type": "text", "value": "", "disabled": True}
        for name, field in schema["properties"].items()
    ]
    return {"body": {"mode": "formdata", "formdata": fields}}


def inline_upload(filename: str, text: str) -> Json:
    """Written out, so that it needs no file on the disk of whoever runs it."""
    disposition = f'Content-Disposition: form-data; name="files"; filename="{filename}"'
    return {
        "header": [{"key": "Content-Type", "value": f"multipart/form-data; boundary={_BOUNDARY}"}],
        "body": {"mode": "raw", "raw": "\r\n".join([f"--{_BOUNDARY}", disposition, "", text, f"--{_BOUNDARY}--", ""])},
    }


def keep(status: int, **fields: str) -> list[str]:
    """Script lines that copy fields of a successful reply into the collection's variables."""
    copies = [f'  pm.collectionVariables.set("{name}", pm.response.json().{field});' for name, field in fields.items()]
    return [f"if (pm.response.code === {status}) {{", *copies, "}"] if fields else []


def _url(operation: Operation, values: Json) -> Json:
    parameters = operation.described.get("parameters", ())
    path = re.sub(r"\{(\w+)\}", r":\1", operation.path)
    query = [
        {"key": each["name"], "value": str(values.get(each["name"], "")), "disabled": each["name"] not in values}
        | ({"description": each["description"]} if "description" in each else {})
        for each in parameters
        if each["in"] == "query"
    ]
    sent = "&".join(f"{each['key']}={each['value']}" for each in query if not each["disabled"])
    url = {
        "raw": "{{baseUrl}}" + path + (f"?{sent}" if sent else ""),
        "host": ["{{baseUrl}}"],
        "path": path.split("/")[1:],
        "query": query,
        "variable": [
            {"key": each["name"], "value": values[each["name"]]} for each in parameters if each["in"] == "path"
        ],
    }
    return {name: part for name, part in url.items() if part}
