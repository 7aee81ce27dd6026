"""Guards, body reading, problem replies and paging: all that views share."""
