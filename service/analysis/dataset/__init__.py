"""Fixes from files or a frame, of any length and order, gone through by time in bounded memory."""
