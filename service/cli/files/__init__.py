"""The commands that analyse files, and need no server."""
