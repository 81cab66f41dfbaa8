"""Upkeep is the work on a stream after closing, and beside it. Start at `maintenance`."""
