"""These modules choose the id, time and position columns. Start at `choice`."""
