"""Choosing a stream's settings from its kept fixes."""
