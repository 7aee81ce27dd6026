"""`visible()` on a table that is not ours. The state machine compares it with the rule itself."""

import pytest
from sqlalchemy import BigInteger, Column, Integer, MetaData, Table, delete, func, insert, select

from accessctl import AccessControlError, visible
from accessctl.policy.visibility import FEW_TARGETS
from tests.support import bulk

chunks = Table("chunks", MetaData(), Column("rank", Integer), Column("document_id", BigInteger))


@pytest.fixture
def run(api):
    engine = api.runtime.database.writer
    chunks.create(engine)

    def run(statement):
        with engine.begin() as connection:
            result = connection.execute(statement)
            return list(result.scalars()) if result.returns_rows else result.rowcount

    with api.app.app_context():
        yield run
    chunks.drop(engine)


@pytest.fixture
def ann(api, run):
    """She reads the chunks ranked 4 and 6, and owns 5. 1 has no document, 2 a deleted one, and 3 is Bob's alone."""
    ann, bob = api.user("ann"), api.user("bob")
    deleted, hidden, shared, own = ann.document(), bob.document(), bob.document(), ann.document()
    ann.delete(f"/documents/{deleted}")
    bob.post(f"/documents/{shared}/share", {"user_emails": [ann.email], "everyone": True})
    run(insert(chunks).values(list(enumerate([None, deleted, hidden, shared, own, shared], 1))))
    return ann


def ranks(*conditions):
    return select(chunks.c.rank).where(*conditions).order_by(chunks.c.rank)


def test_it_filters_inside_the_hosts_query(api, run, ann):
    column = chunks.c.document_id
    assert run(ranks(visible(column, user=ann.email)).limit(2)) == [4, 5]
    assert run(select(func.count()).select_from(chunks).where(visible(column, user=ann.id))) == [3]
    assert run(ranks(visible(column, "owner", ann.email))) == [5]
    assert run(ranks(visible(column, user=ann.email), visible(column, "owner", "bob@example.com"))) == [4, 6]
    assert run(ranks(visible(column, user=api.admin.email))) == [3, 4, 5, 6]
    other = chunks.alias()
    assert run(select(func.min(other.c.rank)).where(visible(other.c.document_id, user=ann.email))) == [4]
    assert run(delete(chunks).where(visible(column, "write", ann.email))) == 1


def test_a_user_who_reaches_thousands_sees_no_more_than_those(api, run, ann):
    many = bulk.ten_thousand_documents(api, ann, first_id=api.admin.document() + 1_000)
    run(insert(chunks).values([(7, many[0]), (8, many[-1]), (9, many[-1] + 1)]))

    assert len(many) > FEW_TARGETS
    assert run(ranks(visible(chunks.c.document_id, user=ann.email))) == [4, 5, 6, 7, 8]
    assert run(ranks(visible(chunks.c.document_id, user=ann.email), chunks.c.rank > 5)) == [6, 7, 8]
    assert run(delete(chunks).where(visible(chunks.c.document_id, "write", ann.email))) == 3


def test_grants_are_read_when_the_query_runs(api, run, ann):
    statement = ranks(visible(chunks.c.document_id, user=ann.email))
    (shared,) = run(select(chunks.c.document_id).where(chunks.c.rank == 4))
    api.admin.delete(f"/documents/{shared}/share", {"user_emails": [ann.email], "everyone": True})
    assert run(statement) == [5]


@pytest.mark.parametrize("database_kind", ["sqlite"])
@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ({}, "missing_token"),
        ({"user": "nobody@example.com"}, "user_not_found"),
        ({"user": "admin@example.com", "level": "view"}, "invalid_value"),
    ],
)
def test_a_question_with_no_answer_raises(api, arguments, code):
    assert api.admin
    with api.app.test_request_context(), pytest.raises(AccessControlError) as raised:
        visible(chunks.c.document_id, **arguments)
    assert raised.value.code == code
