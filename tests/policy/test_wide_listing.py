"""Lists for users with many groups or collections, whose pages are read in widening stretches of ids."""

import random
from datetime import UTC, datetime, timedelta
from itertools import accumulate

import pytest
import time_machine

from accessctl.policy.listing import CROWD
from tests.support import bulk
from tests.support.rule_model import Asker, Thing
from tests.support.rule_world import ROOT, World

MANY = 20
# With pages of 1 and 3, a stretch is a power of two: so ids fall just before, on and just after each one's end.
GAPS = [1, 1, *(2**power + nudge for power in range(2, 12) for nudge in (-1, 0, 1)), 100_000, 1, 1]
IN_GROUPS, IN_COLLECTIONS, IN_BOTH = (Asker(f"{name}@example.com") for name in ("ann", "bob", "cat"))


def spread_out(world, kind, collections=()):
    """One after each gap, in a collection if there are any; and a hidden one inside each gap that has room."""
    world.create(ROOT, kind)
    ids = list(accumulate(GAPS, initial=world.model.things[-1].id))[1:]
    shown = [Thing(kind, one, ROOT.email) for one in ids]
    hidden = [Thing(kind, one - 2, ROOT.email) for one, gap in zip(ids, GAPS, strict=True) if gap > 2]
    for thing, collection in zip(shown, collections, strict=False):
        thing.collection = collection
    rows = [
        {"id": thing.id} | ({"collection_id": thing.collection and thing.collection.id} if collections else {})
        for thing in shown + hidden
    ]
    bulk.with_ids(world.api, kind, world.api.admin, rows)
    world.model.things += shown + hidden
    return shown, hidden


@pytest.mark.parametrize("group_count", [MANY, CROWD + 1])
def test_lists_are_exact_across_gaps_of_every_width(api, group_count):
    dice, now = random.Random(1), datetime.now(UTC)
    with time_machine.travel(now, tick=False) as traveller:
        world = World(api, traveller, now)
        for asker in (IN_GROUPS, IN_COLLECTIONS, IN_BOTH):
            world.add_user(asker.email)
        groups = [("group", f"g{number}") for number in range(group_count)]
        for _, name in groups:
            world.add_group(name)
            world.add_members(ROOT, name, [("user", IN_GROUPS.email), ("user", IN_BOTH.email)])
        collections, _ = spread_out(world, "collection")
        documents, hidden = spread_out(world, "document", collections)
        readers = [("user", IN_COLLECTIONS.email), ("user", IN_BOTH.email)]
        for collection, document in zip(collections, documents, strict=True):
            world.share(ROOT, collection, readers, {"level": dice.choice(["read", "write"])})
            # To several groups at once, so that a page which counted grants and not documents would come out short.
            world.share(ROOT, document, dice.sample(groups, 3), {"level": dice.choice(["read", "write"])})
        for collection in collections[::5]:
            world.share(ROOT, collection, dice.sample(groups, 3), {})
        for document in hidden[::5]:
            world.share(ROOT, document, groups, {"expires_at": now + timedelta(seconds=1)})
        world.pass_time(1)

        for asker in (IN_GROUPS, IN_COLLECTIONS, IN_BOTH):
            client = world.clients[asker]
            assert world.model.allowed_ids(asker, "document", "read") == [document.id for document in documents]
            for level, limit in (("read", 1), ("read", 3), ("read", 100), ("write", 2), ("manage", 1)):
                found = client.all_pages("/access/documents", "document_ids", level=level, limit=limit)
                assert found == world.model.allowed_ids(asker, "document", level), (asker, level, limit)
            everything = [thing.id for thing in documents + hidden]
            for level in ("read", "write", "manage"):
                found = client.post("/access/filter", {"document_ids": everything, "level": level})["allowed"]
                assert found == world.model.allowed_ids(asker, "document", level), (asker, level)
            for level, limit in (("read", 3), ("write", 7)):
                found = [one["id"] for one in client.all_pages("/collections", "collections", level=level, limit=limit)]
                assert found == world.model.allowed_ids(asker, "collection", level), (asker, level, limit)


def test_each_further_group_and_collection_is_listed(api):
    """From one to many, so that it passes the count at which a list is read in another way."""
    ann, expected = api.user("ann"), []
    for number in range(12):
        api.admin.post("/groups", {"name": f"g{number}"}, status=201)
        api.admin.post(f"/groups/g{number}/members", {"user_emails": [ann.email]})
        expected += [api.admin.document(), api.admin.document(collection_id=ann.collection())]
        api.admin.post(f"/documents/{expected[-2]}/share", {"groups": [f"g{number}"]})
        assert ann.all_pages("/access/documents", "document_ids", limit=10) == expected
        assert ann.post("/access/filter", {"document_ids": [api.admin.document(), *expected]})["allowed"] == expected
