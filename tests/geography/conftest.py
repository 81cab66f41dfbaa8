from tests.readers.conftest import fixes, read, skipped

__all__ = ["fixes", "read", "skipped"]
