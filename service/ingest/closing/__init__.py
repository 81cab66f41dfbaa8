"""From fixes to stored results. `closer` does that for the intervals that fall due."""
