"""Reads a multipart request a block at a time, handing each file straight to its upload."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

from flask import Request
from marshmallow import ValidationError
from werkzeug.datastructures import MultiDict
from werkzeug.exceptions import ClientDisconnected, RequestEntityTooLarge
from werkzeug.sansio.multipart import Data, Epilogue, Event, Field, File, MultipartDecoder, NeedData

from accessctl import limits
from accessctl.errors import InvalidError, TooLargeError, UnreadableError
from accessctl.ingest.uploads import Upload
from accessctl.web.contracts import from_url
from accessctl.web.current import current_request
from accessctl.web.declarations import View, declare
from accessctl.web.fields import Label
from accessctl.web.schemas import Input

BLOCK_BYTES = 64 * 1024
_FILE_FIELDS = ("files", "file")
_FIELD_BYTES = 1024
_LONGEST_BOUNDARY = 200
_FILENAME = Label()


def accepts_files(other_fields: type[Input]) -> Callable[[View], View]:
    """For a view that calls `read_form`."""

    def decorate(view: View) -> View:
        declare(view, body=other_fields(), upload_field=_FILE_FIELDS[0])
        return view

    return decorate


def read_form(schema: Input, upload: Upload) -> dict[str, Any]:
    """Give the files to `upload`, and return the other fields, checked."""
    request = current_request()
    for name in request.args:
        raise InvalidError.of(name[: limits.NAME_CHARACTERS], "This route takes its fields in the body only.")
    if request.mimetype != "multipart/form-data":
        raise InvalidError.of("files", "Send them as multipart/form-data, as in: curl -F files=@report.pdf")
    # Each file has its own limit. This one replaces a host's, and bounds all the rest.
    request.max_content_length = limits.LIST_ENTRIES * upload.most_bytes + 16 * limits.BODY_BYTES
    form: MultiDict[str, str] = MultiDict()
    for name, filename, declared_type, blocks in _parts(request):
        if name not in _FILE_FIELDS:
            if name not in schema.fields:
                raise InvalidError.of(name[: limits.NAME_CHARACTERS], "Unknown field. Send each file as `files`.")
            # A browser sends the fields that were left empty, too.
            if value := _text(name, blocks):
                form.add(name, value)
        elif filename:
            upload.add(_for_display(filename), declared_type, blocks)
        elif any(blocks):
            raise InvalidError.of(name, "Must be a file with a name. With curl, put @ before the path.")
    return schema.checked(from_url(schema, form))


def _parts(request: Request) -> Iterator[tuple[str, str | None, str, Iterator[bytes]]]:
    """Each part's field name, file name, declared type and contents."""
    if "form" in vars(request):
        # A host's hook has parsed the form, which used the stream up.
        for name, value in request.form.items(multi=True):
            yield name or "", None, "", iter([value.encode()])
        for name, file in request.files.items(multi=True):
            yield name or "", file.filename, file.mimetype, iter(partial(file.stream.read, BLOCK_BYTES), b"")
        return
    events = _events(request)
    for event in events:
        if isinstance(event, Field | File):
            filename = event.filename if isinstance(event, File) else None
            yield event.name or "", filename, event.headers.get("Content-Type", ""), _contents(events)


def _contents(events: Iterator[Event]) -> Iterator[bytes]:
    for event in events:
        if isinstance(event, Data):
            yield event.data
            if not event.more_data:
                return


def _events(request: Request) -> Iterator[Event]:
    boundary = request.mimetype_params.get("boundary", "").encode()
    if not 0 < len(boundary) <= _LONGEST_BOUNDARY:
        raise UnreadableError("The Content-Type lacks a usable boundary. Let the HTTP client set that header.")
    decoder = MultipartDecoder(boundary, limits.BODY_BYTES, max_parts=2 * limits.LIST_ENTRIES)
    try:
        for block in _blocks(request.stream, b"--" + boundary):
            decoder.receive_data(block)
            while not isinstance(event := decoder.next_event(), NeedData | Epilogue):
                yield event
    except RequestEntityTooLarge:
        raise TooLargeError(f"A request holds at most {limits.LIST_ENTRIES:,} files, and 1 MiB beside them.") from None
    except UnicodeDecodeError:
        raise UnreadableError("A file name is not UTF-8. Rename the file.") from None
    except (ClientDisconnected, OSError, ValueError):
        raise UnreadableError("The multipart body is malformed, or ended before it was complete.") from None


def _blocks(stream: IO[bytes], delimiter: bytes) -> Iterator[bytes | None]:
    """The body, and then None.

    No block ends just behind a delimiter: Werkzeug's decoder would add the line break before it to the file.
    """
    held = b""
    while block := stream.read(BLOCK_BYTES):
        held += block
        if len(held) >= BLOCK_BYTES:
            near_the_end = held.find(delimiter, -2 * len(delimiter) - 8)
            cut = len(held) if near_the_end < 0 else near_the_end
            yield held[:cut]
            held = held[cut:]
    yield held
    yield None


def _text(name: str, blocks: Iterator[bytes]) -> str:
    value = b""
    for block in blocks:
        value += block
        if len(value) > _FIELD_BYTES:
            raise InvalidError.of(name, f"Has more than {_FIELD_BYTES:,} bytes.")
    return value.decode(errors="replace")


def _for_display(filename: str) -> str:
    """Some clients send the whole path."""
    try:
        return str(_FILENAME.deserialize(filename.replace("\\", "/").rpartition("/")[2]))
    except ValidationError as error:
        raise InvalidError.of("files", f"A file's name is not acceptable. {error.messages[0]}") from None
