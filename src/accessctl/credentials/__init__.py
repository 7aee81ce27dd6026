"""Password hashes, signed tokens and API keys."""
