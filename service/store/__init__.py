"""The store keeps all state in Redis and the archive, and writes it by atomic commits."""
