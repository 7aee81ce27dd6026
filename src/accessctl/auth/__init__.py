"""Logins: tokens, logout and passwords."""
