"""A result's file, without a disk."""

import io


def encoded(table, suffix, hint=None):
    table.write_as(suffix, file := io.BytesIO(), hint)
    return file.getvalue()
