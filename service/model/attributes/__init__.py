"""Attributes are objects' names, types, routes and other texts, as they change over time."""
