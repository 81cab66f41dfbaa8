"""Events: in pages, under a filter, and as a live feed."""
