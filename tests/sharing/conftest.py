import pytest


@pytest.fixture(params=["document", "collection"])
def url(request, ann):
    """Of something that Ann owns."""
    return f"/{request.param}s/{getattr(ann, request.param)()}"
