"""Ingest stores a reader's batch in the log, closes intervals, and maintains the results."""
