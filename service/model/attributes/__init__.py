"""Objects' names, types, routes and other texts, as they change over time."""
