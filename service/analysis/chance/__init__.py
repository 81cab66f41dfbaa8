"""Which convoys could be coincidence. Start at `rating`."""
