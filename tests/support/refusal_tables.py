"""Runs a table of requests that must each be refused."""

from accessctl.store.tables import api_keys


def assert_refused(api, rows):
    """Each row is (client, "METHOD /path", body, status, words that the reply must hold). Nothing may change."""
    # Using a key notes the time of its use.
    before = api.contents(without=[api_keys])
    for client, request, body, status, words in rows:
        problem = client.call(*request.split(" ", 1), body, status=status)
        assert words in f"{problem['code']} {problem['detail']}", (request, problem)
    assert api.contents(without=[api_keys]) == before
