"""Groups of users and of other groups."""
