from typing import Any

from flask import Blueprint, Response

from accessctl.documents.schemas import Documents
from accessctl.ingest import downloads, scan, schemas, service
from accessctl.ingest.receiving import accepts_files, read_form
from accessctl.ingest.sending import file_reply, sends_file
from accessctl.ingest.uploads import receiving
from accessctl.policy.permissions import Permission
from accessctl.web.contracts import accepts, replies
from accessctl.web.current import current_context
from accessctl.web.guards import login_required, permission_required

blueprint = Blueprint("ingest", __name__)


@blueprint.get("/users/ingest-directory")
@login_required
@accepts(query=schemas.DirectoryOwner)
@replies(schemas.IngestDirectory, errors=(403, 404))
def get_ingest_directory(email: str) -> object:
    """Read a user's ingest directory.

    Asking about someone else needs the permission `admin`.
    """
    unset = {"ingest_directory": None, "message": "No custom ingest directory configured"}
    return {"email": email, **(service.get_directory(current_context(), email) or unset)}


@blueprint.post("/users/ingest-directory")
@permission_required(Permission.ADMIN)
@accepts(schemas.NewDirectory)
@replies(schemas.IngestDirectory, errors=(404,))
def set_ingest_directory(email: str, directory: str) -> object:
    """Set a user's ingest directory."""
    setting = service.set_directory(current_context(), email, directory)
    return {"email": email, **setting, "message": "Ingest directory set successfully"}


@blueprint.delete("/users/ingest-directory")
@permission_required(Permission.ADMIN)
@accepts(schemas.DirectoryOwner)
@replies(schemas.IngestDirectory, errors=(404,))
def delete_ingest_directory(email: str) -> object:
    """Return a user to the default ingest directory."""
    existed = service.delete_directory(current_context(), email)
    message = "Ingest directory deleted successfully" if existed else "No custom ingest directory was configured"
    return {"email": email, "ingest_directory": None, "message": message}


@blueprint.post("/documents/ingest")
@permission_required(Permission.DOCUMENTS_WRITE)
@accepts_files(schemas.Upload)
@replies(Documents, 201, errors=(404, 409))
def upload_documents() -> object:
    """Store files in your ingest directory, as documents of yours. All or none.

    Send each file as a multipart field `files` (or `file`).
    """
    with receiving(current_context()) as upload:
        return {"documents": upload.register(**read_form(schemas.Upload(), upload))}


@blueprint.post("/documents/scan")
@permission_required(Permission.DOCUMENTS_WRITE)
@accepts(schemas.Scan)
@replies(schemas.ScanReport, errors=(404, 409))
def scan_directory(**options: Any) -> object:
    """Register the files in an ingest directory.

    Call again with `cursor` until `next_cursor` is null. The counts are those of this call.
    """
    return scan.scan_page(current_context(), **options)


@blueprint.get("/documents/<int:document_id>/content")
@permission_required(Permission.DOCUMENTS_READ)
@sends_file(errors=(404, 409, 412, 416))
def download_document(document_id: int) -> Response:
    """Download a document's file.

    The bytes are those of its `sha256`, which is also the ETag. A file that has changed is a 409 until it is scanned.
    """
    return file_reply(*downloads.open_content(current_context(), document_id))
