"""Connections to Redis, its scripts, and the meaning of its failures and settings."""
