"""Search in a back end that has only accessctl's URL and an API key: rank first, then ask which results to keep."""

import json
from itertools import count
from urllib.request import Request, urlopen

from index import ranked

# Few, so that the demonstration needs a second round. One request takes up to 10,000.
CANDIDATES_A_ROUND = 3


def call(url, token, body=None):
    """POST if there is a body, else GET. Any refusal raises, so that a failure never lets a passage through."""
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    request = Request(url, None if body is None else json.dumps(body).encode(), headers)  # noqa: S310
    with urlopen(request, timeout=30) as reply:  # noqa: S310
        return json.load(reply)


def search(index, accessctl_url, api_key, email, question, wanted=2):
    """The best candidates may all be hidden from this user, so go on until there are enough, or no more."""
    found = []
    for offset in count(0, CANDIDATES_A_ROUND):
        candidates = index.execute(ranked(question).offset(offset).limit(CANDIDATES_A_ROUND)).all()
        asked = {"email": email, "document_ids": [passage.document_id for passage in candidates]}
        allowed = set(call(f"{accessctl_url}/access/filter", api_key, asked)["allowed"])
        found += [passage.body for passage in candidates if passage.document_id in allowed]
        if len(found) >= wanted or len(candidates) < CANDIDATES_A_ROUND:
            break
    return found[:wanted]
