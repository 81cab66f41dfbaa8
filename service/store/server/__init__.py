"""The way to Redis: connections, scripts, and what its failures and settings mean."""
