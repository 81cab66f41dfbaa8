"""Answers as plain data, ready to be encoded.

Building them through the models of `api_schemas` would be slow for large fleets. A function that
gives one names its model, and `tests/service/test_documents.py` holds every route to that.
"""

from typing import Any

Document = dict[str, Any]
