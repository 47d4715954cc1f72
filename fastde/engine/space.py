"""The search space: bounds, start region and integer variables, checked and in the kernels' form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from fastde._checks import real_array
from fastde._messages import warn
from fastde.kernels.state import LARGEST, SPACE_FIELDS, State

_TRANSPOSE = ". If you have (lowers, uppers), pass scipy.optimize.Bounds(lowers, uppers)"


def _read_box(name: str, box: Any) -> np.ndarray:
    """A box as a (2, dim) array of its own."""
    if isinstance(box, Bounds):
        box = np.column_stack(np.broadcast_arrays(np.atleast_1d(box.lb), box.ub))
    elif not isinstance(box, np.ndarray | list | tuple) and hasattr(box, "__next__"):
        box = list(box)  # such as zip(lower, upper)
    pairs = real_array(name, box)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(
            f"{name} must be one (lower, upper) pair for each variable, such as [(-5, 5)] * 10, "
            f"but its shape is {pairs.shape}" + _TRANSPOSE * (pairs.ndim == 2 and len(pairs) == 2)
        )
    lower, upper = result = pairs.T.copy()
    if not (lower <= upper).all():
        j = int(np.argmin(lower <= upper))
        fault = "are reversed" if lower[j] > upper[j] else "are NaN or missing (write np.inf for no bound)"
        raise ValueError(
            f"the {name} of variable {j} {fault}: ({lower[j]}, {upper[j]})" + _TRANSPOSE * _reads_both_ways(pairs)
        )
    return result


def _reads_both_ways(pairs: np.ndarray) -> bool:
    return pairs.shape == (2, 2) and bool((pairs[0] < pairs[1]).all())


def _warn_if_transposed(name: str, given: Any, box: np.ndarray) -> None:
    """With two variables, (lowers, uppers) has the shape of two pairs."""
    is_fixed = box[0] == box[1]
    if is_fixed.any() and _reads_both_ways(box.T) and not isinstance(given, Bounds):
        looks_like_it = isinstance(given, tuple) and not isinstance(given[0], tuple)
        if is_fixed.all() or looks_like_it:
            which = "both variables" if is_fixed.all() else f"variable {is_fixed.argmax()}"
            warn(f"{name} are read as one (lower, upper) pair for each variable, so these fix {which}{_TRANSPOSE}")


def _read_integrality(integrality: Any, dim: int) -> np.ndarray | None:
    if integrality is None:
        return None
    mask = real_array("integrality", integrality)
    if mask.shape not in ((), (1,), (dim,)) or not np.isin(mask, (0, 1)).all():
        raise ValueError(f"integrality must be True or False for each of the {dim} variables, not {integrality!r}")
    return np.broadcast_to(mask, dim).astype(bool) if mask.any() else None


def _widen(name: str, box: np.ndarray, integral: np.ndarray | None) -> np.ndarray:
    """Give every whole number in an integer variable's range an equal stretch of the numbers that round to it."""
    if integral is None:
        return box
    least, most = np.ceil(box[0]), np.floor(box[1])
    if (empty := integral & (least > most)).any():
        j = int(np.argmax(empty))
        raise ValueError(f"variable {j} is an integer, but its {name} ({box[0, j]}, {box[1, j]}) hold none")
    is_fixed = least == most
    lower = np.where(is_fixed, least, np.minimum(least, np.nextafter(least - 0.5, np.inf)))
    upper = np.where(is_fixed, most, np.maximum(most, np.nextafter(most + 0.5, -np.inf)))
    return np.where(integral, [lower, upper], box)


@dataclass(frozen=True)
class Space:
    bounds: np.ndarray  # (2, dim), as the user gave them
    start: np.ndarray
    integral: np.ndarray | None

    @classmethod
    def read(cls, bounds: Any, init_bounds: Any = None, integrality: Any = None, usual_start: Any = None) -> "Space":
        """`usual_start` is a Problem's own start region, which serves where the bounds are infinite."""
        if bounds is None:
            raise ValueError("bounds are missing: give one (lower, upper) pair for each variable")
        box = start = _read_box("bounds", bounds)
        _warn_if_transposed("bounds", bounds, box)
        if usual_start is not None and len(usual_start) != box.shape[1]:
            raise ValueError(f"bounds has {box.shape[1]} variables, but the problem has {len(usual_start)}")
        if init_bounds is None and usual_start is not None and not np.isfinite(box).all():
            init_bounds = np.where(np.isfinite(box).all(axis=0), box, np.clip(usual_start.T, *box)).T
        if init_bounds is not None:
            start = _read_box("init_bounds", init_bounds)
            if not np.array_equal(start, box):
                _warn_if_transposed("init_bounds", init_bounds, start)
            if start.shape != box.shape:
                raise ValueError(f"init_bounds has {start.shape[1]} variables, and bounds has {box.shape[1]}")
            if (outside := (start[0] < box[0]) | (start[1] > box[1])).any():
                raise ValueError(f"the init_bounds of variable {np.argmax(outside)} are not inside its bounds")
        if not np.isfinite(start).all():
            j = np.argmin(np.isfinite(start).all(axis=0))
            raise ValueError(f"variable {j} has an infinite range: give finite init_bounds for the search to start in")
        return cls(box, start, _read_integrality(integrality, box.shape[1]))

    @property
    def dim(self) -> int:
        return self.bounds.shape[1]

    @property
    def is_free(self) -> np.ndarray:
        """For each variable, whether its bounds leave it more than one value."""
        lower, upper = _widen("bounds", self.bounds, self.integral)
        return lower < upper

    @property
    def is_integer(self) -> np.ndarray:
        """For each variable, whether it is one. Unlike `integral`, never None."""
        return np.zeros(self.dim, bool) if self.integral is None else self.integral

    @property
    def _is_cube(self) -> bool:
        """Whether all variables are alike. Few variables do not count, since they gain nothing from it."""
        if self.dim <= 32 or self.integral is not None:
            return False
        return all((box == box[:, :1]).all() for box in (self.bounds, self.start))

    def check_points(self, name: str, points: np.ndarray) -> None:
        if not (inside := np.isfinite(points) & (points >= self.bounds[0]) & (points <= self.bounds[1])).all():
            *row, j = np.argwhere(~inside)[0]
            value, (lower, upper) = points[(*row, j)], self.bounds[:, j]
            where = f"row {row[0]} of {name}" if row else name
            raise ValueError(f"{where} is outside the bounds: variable {j} is {value}, not in [{lower}, {upper}]")

    def kernel_fields(self, confined: bool) -> list[np.ndarray]:
        """The values of the state's `SPACE_FIELDS`."""
        bounds = draws = start = _widen("bounds", self.bounds, self.integral)
        if self.start is not self.bounds:
            start = _widen("init_bounds", self.start, self.integral)
            draws = np.where(np.isfinite(bounds).all(axis=0), bounds, start)
            bounds = np.clip(bounds, -LARGEST, LARGEST)
        if not confined:
            bounds = np.full_like(bounds, LARGEST)
            bounds[0] = -LARGEST
        halves = 0.5 * draws  # whose difference cannot overflow
        return [*bounds, *draws, *start, 2.0 * np.minimum(halves[1] - halves[0], 0.5 * LARGEST)]

    def describe_to(self, state: State, confined: bool) -> None:
        dim = self.dim
        for name, values in zip(SPACE_FIELDS, self.kernel_fields(confined), strict=True):
            getattr(state, name)[:dim] = values
        state.bounds_vary = 0 if self._is_cube else -1

    def presented(self, points: np.ndarray) -> np.ndarray:
        """Round the integer variables of `points` in place, as the kernels do for the objective."""
        if self.integral is not None:
            columns = points[..., self.integral]
            whole = np.floor(columns)
            points[..., self.integral] = whole + (columns - whole >= 0.5)
        return points
