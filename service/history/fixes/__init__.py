"""Queries that read the kept fixes themselves, and not the results."""
