"""Errors and warnings that several layers give."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable
from types import ModuleType
from typing import Any

_OURS = ("fastde", "contextlib")
_LONGEST_QUOTE = 120


def brief(item: object) -> str:
    """The item as a message quotes it."""
    text = repr(item[: 2 * _LONGEST_QUOTE] if isinstance(item, str) else item)
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a name that is not among `known`, with the nearest ones suggested."""
    by_lower = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name)[:_LONGEST_QUOTE].lower(), by_lower, n=3, cutoff=0.5)
    if nearest and len(by_lower) > 6:
        hint = "Did you mean " + " or ".join(repr(by_lower[choice]) for choice in nearest) + "?"
    elif by_lower:
        hint = "Choose from " + ", ".join(list(by_lower.values())[:30]) + (", ..." * (len(by_lower) > 30))
    else:
        hint = "There are none to choose from."
    return ValueError(f"unknown {kind} {brief(name)}. {hint}")


def install_hint(extra: str) -> str:
    return f'install the `{extra}` extra: run pip install ".[{extra}]" in the fastde checkout'


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {module.partition('.')[0]}; {install_hint(extra)}") from error


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that points at the user's call, however deep in fastde it arises."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_terminal() -> bool:
    """Whether standard error is one. A program with a window may have none at all."""
    return sys.stderr is not None and sys.stderr.isatty()
