"""Answers to queries, from the closed intervals."""
