"""Holding an answer against its model, in depth.

The service builds its answers as plain dicts, which is much quicker than through pydantic. These
checks keep them from drifting away from the models that describe them.
"""

import functools
import json

from pydantic import BaseModel, TypeAdapter

_adapter = functools.cache(TypeAdapter)


def check_document(content, model):
    """Returns (model, field) for each field that holds a value, at any depth."""
    parsed = _adapter(model).validate_json(content, strict=True)
    filled = set()
    _walk(parsed, json.loads(content), filled)
    return filled


@functools.cache
def _names_by_key(model):
    return {field.alias or name: name for name, field in model.model_fields.items()}


def _walk(parsed, sent, filled):
    """Values without parts are left to pydantic, which keeps long answers quick to check."""
    if isinstance(sent, list):
        if sent and isinstance(sent[0], dict):
            for pair in zip(parsed, sent, strict=True):
                _walk(*pair, filled)
    elif isinstance(parsed, BaseModel):
        model = type(parsed)
        names = _names_by_key(model)
        assert sent.keys() <= names.keys(), f"{model.__name__} lacks {sent.keys() - names.keys()}"
        for key, value in sent.items():
            if isinstance(value, list | dict):
                _walk(getattr(parsed, names[key]), value, filled)
            if value or value == 0:
                filled.add((model, names[key]))
    else:
        for key, value in sent.items():
            if isinstance(value, list | dict):
                _walk(parsed[key], value, filled)
