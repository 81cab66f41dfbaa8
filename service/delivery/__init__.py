"""Hooks tell other systems of events, in order and at least once."""
