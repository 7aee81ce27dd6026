import pytest


@pytest.fixture
def ann(api):
    return api.user("ann")


@pytest.fixture
def bob(api):
    return api.user("bob")


@pytest.fixture(params=["document", "collection"])
def url(request, ann):
    """Of something that Ann owns."""
    return f"/{request.param}s/{getattr(ann, request.param)()}"
