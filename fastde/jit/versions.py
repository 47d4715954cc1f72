"""The releases of Numba that fastde is known to work with, and what to say when another one breaks it."""

import contextlib
import re
from collections.abc import Iterator

import numba

OLDEST, NEWEST = (0, 61), (0, 68)


def _is_tested() -> bool:
    return OLDEST <= tuple(map(int, re.findall(r"\d+", numba.__version__)[:2])) <= NEWEST


@contextlib.contextmanager
def explaining_breaks(kind: type[Exception] = RuntimeError) -> Iterator[None]:
    """Around code that uses Numba's private interfaces, and runs nothing of the user's."""
    try:
        yield
    except Exception as error:
        if _is_tested() or hasattr(error, "_names_numba"):
            raise
        explained = kind(
            f"fastde relies on internals of Numba that differ in its untested version {numba.__version__} "
            f"({type(error).__name__}: {str(error)[:200]}). Install a tested one: "
            f'pip install "numba>={OLDEST[0]}.{OLDEST[1]},<{NEWEST[0]}.{NEWEST[1] + 1}"'
        )
        explained._names_numba = True  # type: ignore[attr-defined]
        raise explained from error
