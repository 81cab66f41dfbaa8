"""Archiving moves older history from Redis to files. Start at `archiver`."""
