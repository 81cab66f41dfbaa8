"""Closing turns the fixes of due intervals into stored results. Start at `closer`."""
