"""A typed client for the HTTP interface.

with Client("http://127.0.0.1:8000") as client:
    vans = client.create_stream("vans", eps=50, interval_seconds=10)
    vans.send(rows, flush=True)
    print(vans.clusters())
"""

from ._client import Client, Stream
from ._transport import ApiError

__all__ = ["ApiError", "Client", "Stream"]
