"""A story in requests: an admin shares a file with a new user, and takes it back. It deletes what it creates."""

from typing import NamedTuple

from examples.postman.items import Json, Operation, inline_upload, item, json_body, keep, login_body


class Step(NamedTuple):
    name: str
    operation_id: str
    status: int = 200
    body: Json | None = None
    values: Json | None = None
    keeps: dict[str, str] | None = None
    # JavaScript that must hold. `reply` is the body, and `v` gives a variable.
    check: str | None = None
    as_reader: bool = False


_READER = "{{reader_email}}"
_DOCUMENT = {"document_id": "{{shared_id}}"}
_GROUP = {"group_name": "{{reader_group}}"}
_TEXT = "Only for readers."
_QUESTION = json_body({"email": _READER, "document_ids": ["SHARED"]})
_QUESTION["body"]["raw"] = _QUESTION["body"]["raw"].replace('"SHARED"', "{{shared_id}}")

_NEW_NAMES = [
    'const run = pm.variables.replaceIn("{{$guid}}").slice(0, 8);',
    'pm.collectionVariables.set("reader_email", `reader-${run}@example.com`);',
    'pm.collectionVariables.set("reader_group", `readers-${run}`);',
    'pm.collectionVariables.set("reader_password", pm.variables.replaceIn("{{$guid}}"));',
]

STEPS = [
    Step(
        "Log in as an admin", "token", body=login_body("{{username}}", "{{password}}"), keeps={"token": "access_token"}
    ),
    Step("See who you are", "own_account", check='pm.expect(reply.roles).to.include("admin")'),
    Step("Register a reader", "register_user", 201, json_body({"email": _READER, "password": "{{reader_password}}"})),
    Step(
        "Log in as the reader",
        "token",
        body=login_body(_READER, "{{reader_password}}"),
        keeps={"reader_token": "access_token"},
    ),
    Step(
        "Upload a file",
        "upload_documents",
        201,
        inline_upload("walk.txt", _TEXT),
        keeps={"shared_id": "documents[0].id"},
    ),
    Step("The reader cannot see it", "get_document", 404, values=_DOCUMENT, as_reader=True),
    Step("Create a group", "create_group", 201, json_body({"name": "{{reader_group}}"})),
    Step("Put the reader in it", "add_members", body=json_body({"user_emails": [_READER]}), values=_GROUP),
    Step("Share with the group", "share_document", body=json_body({"groups": ["{{reader_group}}"]}), values=_DOCUMENT),
    Step(
        "List who has access",
        "document_access",
        values=_DOCUMENT,
        check='pm.expect(reply.shared_with).to.include(v("reader_email"))',
    ),
    Step(
        "The reader downloads it",
        "download_document",
        values=_DOCUMENT,
        check=f'pm.expect(reply).to.eql("{_TEXT}")',
        as_reader=True,
    ),
    Step(
        "The reader cannot pass it on",
        "share_document",
        403,
        json_body({"everyone": True}),
        values=_DOCUMENT,
        as_reader=True,
    ),
    Step(
        "Filter search hits for the reader",
        "filter_documents",
        body=_QUESTION,
        check='pm.expect(reply.allowed).to.eql([Number(v("shared_id"))])',
    ),
    Step(
        "Ask why",
        "explain_access",
        values={**_DOCUMENT, "email": _READER},
        check='pm.expect(reply.paths[0].groups).to.eql([v("reader_group")])',
    ),
    Step("Take it back", "unshare_document", body=json_body({"groups": ["{{reader_group}}"]}), values=_DOCUMENT),
    Step("The reader has lost it", "download_document", 404, values=_DOCUMENT, as_reader=True),
    Step(
        "Read its history",
        "list_events",
        values=_DOCUMENT,
        check="pm.expect(reply.events).to.have.lengthOf.at.least(3)",
    ),
    Step("Delete the document", "delete_document", values=_DOCUMENT),
    Step("Delete the group", "delete_group", values=_GROUP),
    Step("Delete the reader", "delete_user", body=json_body({"email": _READER})),
    Step("The reader's token is void", "own_account", 401, as_reader=True),
]


def folder(operations: dict[str, Operation]) -> Json:
    items = [_item(step, operations[step.operation_id]) for step in STEPS]
    items[0]["event"].append({"listen": "prerequest", "script": {"type": "text/javascript", "exec": _NEW_NAMES}})
    items[-1]["event"][0]["script"]["exec"] += [
        "// A run of the whole collection ends here: the other folders are for sending one request at a time.",
        "pm.execution.setNextRequest(null);",
    ]
    return {"name": "Walk-through", "description": __doc__, "item": items}


def _item(step: Step, operation: Operation) -> Json:
    script = [
        f'pm.test("answers {step.status}", () => pm.response.to.have.status({step.status}));',
        *keep(step.status, **(step.keeps or {})),
    ]
    if step.check:
        is_json = "application/json" in operation.described["responses"][str(step.status)]["content"]
        script += [
            "const v = (name) => pm.collectionVariables.get(name);",
            f"const reply = pm.response.{'json' if is_json else 'text'}();",
            f'pm.test("says the right thing", () => {step.check});',
        ]
    made = item(step.name, operation, values=step.values or {}, body=step.body, script=script)
    if step.as_reader:
        made["request"]["auth"] = {"type": "bearer", "bearer": [{"key": "token", "value": "{{reader_token}}"}]}
    return made
