"""This checkout beside that of another release."""
