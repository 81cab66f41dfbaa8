"""Trips and routes, for streams and files alike: what is asked, the search, and the tables."""
