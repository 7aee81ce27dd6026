"""Sends a document's file as an attachment, with ranges and an ETag."""

from collections.abc import Callable
from functools import wraps
from typing import Any, BinaryIO, cast

from flask import Request, Response
from werkzeug.exceptions import PreconditionFailed, RequestedRangeNotSatisfiable
from werkzeug.utils import send_file

from accessctl.documents.reading import Document
from accessctl.web.contracts import require_possible_path
from accessctl.web.current import current_request
from accessctl.web.declarations import View, declare

_HEADERS = {
    "Accept-Ranges": "bytes",
    # A browser may keep it, but has to ask each time, so that a revoked share holds.
    "Cache-Control": "private, no-cache",
    # For a client that shows an uploaded page in spite of `attachment`.
    "Content-Security-Policy": "sandbox; default-src 'none'",
}


def sends_file(*, errors: tuple[int, ...]) -> Callable[[View], View]:
    """In place of `replies`, for a view that returns `file_reply`."""

    def decorate(view: View) -> View:
        @wraps(view)
        def sending(**arguments: Any) -> Any:
            require_possible_path(current_request())
            return view(**arguments)

        declare(sending, sends_file=True, errors=errors)
        return sending

    return decorate


def file_reply(document: Document, file: BinaryIO) -> Response:
    """The reply closes `file`."""
    request, etag, size = current_request(), str(document.sha256), cast(int, document.size)
    try:
        if request.if_match and not request.if_match.contains(etag):
            raise PreconditionFailed("The document's file no longer has the ETag of If-Match.")
        is_current = request.if_none_match.contains_weak(etag)
        wanted = None if is_current else _wanted_range(request, etag, size)
        # Without the server's own file wrapper for a range, since gunicorn's cannot seek.
        environ = request.environ if wanted is None else {"REQUEST_METHOD": request.method, "HTTP_RANGE": wanted}
        reply = send_file(
            file,
            environ,
            document.content_type,
            as_attachment=True,
            download_name=document.filename,
            conditional=False,
            etag=etag,
            response_class=Response,
        )
    except BaseException:
        file.close()
        raise
    # Werkzeug would add a charset, which we do not know.
    reply.headers.update({**_HEADERS, "Content-Type": str(document.content_type), "Content-Length": str(size)})
    if is_current:
        reply.status_code = 304
    elif wanted is not None:
        reply.make_conditional(environ, accept_ranges=True, complete_length=size)
        # The server adds its own.
        del reply.headers["Date"]
    return cast(Response, reply)


def _wanted_range(request: Request, etag: str, size: int) -> str | None:
    """None for the whole file, which RFC 9110 allows in answer to several ranges or a malformed one."""
    wanted = request.range
    if wanted is None or wanted.units != "bytes" or len(wanted.ranges) > 1 or not size:
        return None
    if request.headers.get("If-Range", f'"{etag}"') != f'"{etag}"' or wanted.ranges[0][0] < -size:
        return None
    if wanted.range_for_length(size) is None:
        raise RequestedRangeNotSatisfiable(size, description=f"The file has {size:,} bytes.")
    return wanted.to_header()
