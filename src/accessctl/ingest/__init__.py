"""Ingest directories and the files in them."""
