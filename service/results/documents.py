"""Answers as plain data, ready to be encoded."""

from typing import Any

Document = dict[str, Any]
