"""The commands that feed a running service."""
