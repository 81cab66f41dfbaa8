"""Redis holds all state: its layout, its one atomic write, and the embedded server."""
