"""A full-text index of passages, in SQLite's FTS5. It knows each passage's document, and nothing of who may read it."""

import re

from sqlalchemy import Integer, column, select, table, text

CREATE = text("CREATE VIRTUAL TABLE passages USING fts5(body, document_id UNINDEXED, tokenize = porter)")
passages = table("passages", column("body"), column("document_id", Integer), column("rank"), column("rowid"))


def ranked(question):
    """The passages that share a word with the question, best first."""
    # Each word is quoted, so that none is read as FTS5's query syntax.
    any_word = " OR ".join(f'"{word}"' for word in re.findall(r"\w+", question)) or '""'
    matching = select(passages.c.document_id, passages.c.body).where(passages.c.body.match(any_word))
    return matching.order_by(passages.c.rank, passages.c.rowid)
