"""JSON from a file that anyone may have written."""

import json
from typing import Any

_DEEPEST = 64


def read_json(text: bytes) -> Any:
    """Raises ValueError for what is not JSON, or is nested more deeply than any of fastde's files."""
    too_deep = ValueError(f"it is nested more than {_DEEPEST} levels deep")
    try:
        data = json.loads(text)
    except RecursionError:
        raise too_deep from None
    if text.count(b"[") + text.count(b"{") <= _DEEPEST:
        return data
    level = [data]
    for _ in range(_DEEPEST):
        nodes = (node.values() if isinstance(node, dict) else node for node in level if isinstance(node, dict | list))
        if not (level := [item for node in nodes for item in node]):
            return data
    raise too_deep
