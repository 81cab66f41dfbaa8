"""A stream's settings can be chosen from its kept fixes."""
