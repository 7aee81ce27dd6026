"""Accounts from a CSV file: `table` reads the file, `rows` checks it, and `service` stores it."""
