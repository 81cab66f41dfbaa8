"""Datasets, and the questions that can be put to them. Nothing here prints."""
