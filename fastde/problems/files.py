"""Readers of the CEC data files. They raise ValueError with a phrase that says what is wrong."""

import codecs
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastde.jit.records import Floats, FloatTable


def _lines(path: Path, commas: bool) -> Iterator[tuple[int, list[float]]]:
    """The number and the values of each line that is not blank. With `commas`, those separate values too."""
    content = path.read_bytes()
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    for number, line in enumerate(text.splitlines(), 1):
        if words := (line.replace(",", " ") if commas else line).split():
            yield number, [_parse(word, number, commas) for word in words]


def _parse(word: str, line: int, commas: bool) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        separators = "commas" if commas else "spaces"
        raise ValueError(f"line {line} has {word[:40]!r} where only numbers separated by {separators} belong")
    return value


def read_rows(path: Path, count: int, length: int, exact: bool = False, commas: bool = False) -> FloatTable:
    """The first `length` numbers of the first `count` rows. With `exact`, a row may have no more."""
    rows = []
    for number, values in itertools.islice(_lines(path, commas), count):
        if len(values) < length or (exact and len(values) > length):
            raise ValueError(f"line {number} has {len(values)} numbers, but {length} are needed")
        rows.append(values[:length])
    if len(rows) < count:
        raise ValueError(f"it is too short: it has {len(rows)} rows of numbers, but {count} are needed")
    return np.array(rows)


def read_flat(path: Path, count: int, commas: bool = False) -> Floats:
    """The first `count` numbers, wherever the lines break."""
    values = [value for _, line in _lines(path, commas) for value in line]
    if len(values) < count:
        raise ValueError(f"it is too short: it has {len(values)} numbers, but {count} are needed")
    return np.array(values[:count])


def read_mat_row(path: Path, variable: str, count: int) -> Floats:
    """The first `count` numbers of a variable in a MATLAB file."""
    from scipy.io import loadmat  # slow to import

    try:
        values = np.ravel(loadmat(path)[variable]).astype(float)
    except Exception as error:  # SciPy meets a damaged file with errors of many types
        raise ValueError(f"it is not a MATLAB file with the variable {variable!r} ({error})") from error
    if values.size < count or not np.isfinite(values).all():
        raise ValueError(f"it has {np.isfinite(values).sum()} finite numbers, but {count} are needed")
    return values[:count]
