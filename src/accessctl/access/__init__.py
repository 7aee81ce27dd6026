"""Questions about what a user may do."""
