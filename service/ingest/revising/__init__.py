"""Deriving closed intervals again from the kept fixes. Start at `reviser`."""
