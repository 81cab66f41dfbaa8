"""Which of a table's columns hold the id, time and position. Start at `choice`."""
