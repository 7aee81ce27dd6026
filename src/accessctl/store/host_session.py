"""Defers an action until a host commits its session."""

from collections.abc import Callable

from sqlalchemy import event
from sqlalchemy.orm import Session, SessionTransaction


def call_after_commit(session: Session, action: Callable[[], None]) -> None:
    """Call `action` on the outermost commit, unless a transaction or savepoint that is open now rolls back."""
    enclosing: list[SessionTransaction] = []
    transaction = session.get_nested_transaction() or session.get_transaction()
    while transaction is not None:
        enclosing.append(transaction)
        transaction = transaction.parent

    def on_commit(_session: Session) -> None:
        if not session.in_nested_transaction() and session.get_transaction() in enclosing:
            enclosing.clear()
            action()

    def on_rollback(_session: Session, rolled_back: SessionTransaction) -> None:
        if rolled_back in enclosing:
            enclosing.clear()

    event.listen(session, "after_commit", on_commit)
    event.listen(session, "after_soft_rollback", on_rollback)
