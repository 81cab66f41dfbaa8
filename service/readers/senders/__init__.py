"""These modules read trackers' and telematics servers' own messages."""
