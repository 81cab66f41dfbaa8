"""Holding an answer against its model, in depth.

The service builds its answers as plain dicts, which is much quicker than through pydantic. These
checks keep them from drifting away from the models that describe them.
"""

import json

from pydantic import BaseModel, TypeAdapter


def check_document(content, model):
    """Returns (model, field) for each field that holds a value, at any depth."""
    parsed = TypeAdapter(model).validate_json(content, strict=True)
    return set(_walk(parsed, json.loads(content), "answer"))


def _walk(parsed, sent, place):
    if isinstance(parsed, BaseModel):
        model = type(parsed)
        names = {field.alias or name: name for name, field in model.model_fields.items()}
        unknown = sent.keys() - names.keys()
        assert not unknown, f"{place} has {sorted(unknown)}, which {model.__name__} lacks"
        for key, value in sent.items():
            if value not in (None, [], {}):
                yield model, names[key]
            yield from _walk(getattr(parsed, names[key]), value, f"{place}.{key}")
    elif isinstance(parsed, list):
        for number, pair in enumerate(zip(parsed, sent, strict=True)):
            yield from _walk(*pair, f"{place}[{number}]")
    elif isinstance(parsed, dict):
        for key, value in parsed.items():
            yield from _walk(value, sent[key], f"{place}.{key}")
