"""Encounters, for streams and files alike: what is asked, the search, and the answer."""
