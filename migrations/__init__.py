"""Alembic migrations. They ship in the package as `accessctl.migrations`."""
