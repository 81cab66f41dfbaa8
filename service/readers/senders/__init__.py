"""Trackers' and telematics servers' own messages."""
