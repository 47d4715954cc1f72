"""Evaluation from Python: of the objective and its constraints, here or in a worker."""

import math
import numbers
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastde._checks import unmasked
from fastde.engine.objectives.constraints import Constraint
from fastde.problems import Problem


def _describe(returned: Any) -> str:
    if hasattr(returned, "shape") and hasattr(returned, "dtype"):
        return f"an array of shape {tuple(returned.shape)} and dtype {returned.dtype}"
    return "None" if returned is None else f"the {type(returned).__name__} {reprlib.repr(returned)}"


def _as_reals(returned: Any) -> np.ndarray | None:
    try:
        array = unmasked(returned)
        if array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        return None
    return array if array.dtype.kind in "fiub" else None


def as_value(returned: Any) -> float:
    """What an objective returned for one point, as a float."""
    if isinstance(returned, numbers.Real):
        return float(returned)
    array = _as_reals(returned)
    if array is not None and array.size == 1:
        return float(array.item())
    error = TypeError if array is None else ValueError
    raise error(f"the objective must return one real number, but it returned {_describe(returned)}")


def as_values(returned: Any, count: int, source: str = "a vectorized objective must return") -> np.ndarray:
    """One value for each of `count` points, as a new float64 array."""
    array = _as_reals(returned)
    if array is not None and (array.shape in ((count,), (count, 1)) or (count == 1 and not array.ndim)):
        return np.array(array, np.float64).ravel()
    error = TypeError if array is None else ValueError
    raise error(f"{source} one real number for each of the {count} points, not {_describe(returned)}")


@dataclass(frozen=True)
class Evaluator:
    """All that is needed to evaluate points. It can be sent to another process."""

    func: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    constraints: tuple[Constraint, ...] = ()

    as_value = staticmethod(as_value)

    @property
    def needs_keys(self) -> bool:
        return isinstance(self.func, Problem)

    def violations(self, points: np.ndarray) -> np.ndarray:
        totals = np.zeros(len(points))
        for n, x in enumerate(points):
            for constraint in self.constraints:
                totals[n] = constraint.add_violation(x, totals[n])
        return totals

    def append_values(self, points: np.ndarray, keys: np.ndarray | None, values: list[float]) -> None:
        """Add the objective's values one by one, so that those before an exception are not lost."""
        func, args = self.func, self.args
        if isinstance(func, Problem):
            values.extend(func.evaluate(points, keys).tolist())  # type: ignore[arg-type]
        elif self.vectorized:
            values.extend(as_values(func(points, *args), len(points)).tolist())
        else:
            for x in points:
                value = func(x, *args) if args else func(x)
                values.append(value if isinstance(value, float) else self.as_value(value))

    def __call__(self, points: np.ndarray, keys: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray | None]:
        """The values at `points` (n, dim), and their violations if there are constraints.

        `keys` decide a Problem's noise. The objective gets `points` itself, or its rows, and may change them.
        """
        found: list[float] = []
        if not self.constraints:
            self.append_values(points, keys, found)
            return np.array(found), None
        violations, values = self.violations(points), np.full(len(points), math.inf)
        if (feasible := violations == 0.0).any():
            self.append_values(points[feasible], None if keys is None else keys[feasible], found)
            values[feasible] = found
        return values, violations
