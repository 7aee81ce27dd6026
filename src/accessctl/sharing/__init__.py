"""Grants on documents and collections, and transfer."""
