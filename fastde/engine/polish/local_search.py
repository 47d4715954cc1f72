"""Gradient-based local search by SciPy, for an objective that has a value only at feasible points.

SLSQP steps outside the constraints, and so would finite differences at their edge. So it is given the value at
the nearest feasible point, extended along the gradient, and differences are taken just far enough inside.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

_STEP = np.finfo(np.float64).eps ** 0.5
_RESTORING_STEPS = 12
_PATIENCE = 8  # iterations without a better value
_WALL = 1e3  # stands for NaN and infinity, in first steps' gains above the start, so that a line search turns back


class Measured(NamedTuple):
    values: np.ndarray  # (n,); infinite where infeasible
    levels: np.ndarray  # (n, m), what the constraints' functions returned
    feasible: np.ndarray


class Slopes(NamedTuple):
    gradient: np.ndarray
    jacobian: np.ndarray


class Stuck(Exception):
    """The search cannot go on from here."""


def shortest_step(rows: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The shortest d with `rows @ d >= least`, by Lawson and Hanson's reduction to non-negative least squares."""
    norms = np.linalg.norm(rows, axis=1)
    rows, least = rows[norms > 0] / norms[norms > 0, None], least[norms > 0] / norms[norms > 0]
    size = least.max(initial=0.0)
    if not 0 < size < np.inf:
        raise Stuck
    near = least > -1e6 * size
    system, last = np.vstack([rows[near].T, least[near] / size]), np.append(np.zeros(rows.shape[1]), 1.0)
    residual = system @ optimize.nnls(system, last)[0] - last
    if not residual[-1] < -1e-12:
        raise Stuck  # the rows contradict each other
    return -size * residual[:-1] / residual[-1]


class LocalSearch:
    """It returns nothing: `measure` sees every point, keeps the best, and may end the search by raising."""

    def __init__(
        self, measure: Callable[[np.ndarray], Measured], bounds: np.ndarray, limits: np.ndarray, scale: np.ndarray
    ) -> None:
        """`bounds` is (2, dim), the constraints' `limits` are (2, m), and `scale` is a long step in each variable."""
        self.measure, self.bounds, self.limits, self.scale = measure, bounds, limits, scale
        self.central = False
        self.latest = Slopes(np.zeros(len(scale)), np.zeros((0, len(scale))))
        self._measure_one = functools.lru_cache(32)(lambda key: measure(np.frombuffer(key)[None]))

    def _at(self, x: np.ndarray) -> Measured:
        return Measured(*(field[0] for field in self._measure_one(x.tobytes())))

    def _steps(self, x: np.ndarray) -> np.ndarray:
        steps = np.minimum(_STEP * np.maximum(np.abs(x), np.minimum(1.0, self.scale)), 1e-3 * self.scale)
        return np.maximum(steps, np.spacing(np.abs(x)))

    def _differences(self, x: np.ndarray, steps: np.ndarray) -> Slopes:
        ahead, behind = np.minimum(x + steps, self.bounds[1]), np.maximum(x - steps, self.bounds[0])
        if not self.central:
            ahead, behind = np.where(ahead < self.bounds[1], ahead, behind), x

        def along_each_axis(ends: np.ndarray) -> np.ndarray:
            return np.where(np.eye(len(x), dtype=bool), ends, x)

        if self.central:
            both = self.measure(np.vstack([along_each_axis(ahead), along_each_axis(behind)]))
            rises, changes = (np.subtract(*np.split(field, 2)) for field in both[:2])
        else:
            here, there = self._at(x), self.measure(along_each_axis(ahead))
            rises, changes = there.values - here.values, there.levels - here.levels
        jacobian = np.nan_to_num(changes.T / (ahead - behind), posinf=0.0, neginf=0.0)
        return Slopes(rises / (ahead - behind), jacobian)

    def _margins(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Steps for differences, and how far inside its limits each constraint must be to allow them."""
        steps = self._steps(x)
        margins, room = 3 * np.abs(self.latest.jacobian * steps).max(axis=1), np.diff(self.limits, axis=0)[0] / 3
        share = np.min(room[margins > 0] / margins[margins > 0], initial=1.0)  # an equality leaves little room
        return share * steps, share * margins

    def _restore(self, x: np.ndarray, margins: np.ndarray, is_strict: bool) -> np.ndarray:
        """A feasible point near `x`, by Broyden's method. With `is_strict` it keeps half of `margins` or more."""
        jacobian, axes, here = self.latest.jacobian * self.scale, np.eye(len(x)), self._at(x)
        for _ in range(_RESTORING_STEPS):
            slack = np.array([here.levels - self.limits[0], self.limits[1] - here.levels])
            if here.feasible and not (is_strict and (slack < margins / 2).any()):
                return x
            least = [*(margins - slack), (self.bounds[0] - x) / self.scale, (x - self.bounds[1]) / self.scale]
            step = shortest_step(np.vstack([jacobian, -jacobian, axes, -axes]), np.concatenate(least))
            x, before = np.clip(x + step * self.scale, *self.bounds), here
            here = self._at(x)
            if np.abs(step).max() > _STEP:  # a shorter one measures only rounding
                surprise = np.nan_to_num(here.levels - before.levels - jacobian @ step, posinf=0.0, neginf=0.0)
                jacobian = jacobian + np.outer(surprise, step / (step @ step))
        raise Stuck

    def _slopes(self, x: np.ndarray) -> Slopes:
        for tries_left in range(4, -1, -1):
            steps, margins = self._margins(x)
            try:
                inside = self._restore(x, margins, is_strict=True)
                break
            except Stuck:
                if not tries_left:
                    raise
                self.latest = self.latest._replace(jacobian=self._differences(x, self._steps(x)).jacobian)
                if tries_left < 4:  # even fresh slopes were no help from so far away
                    x = self._approach(x)
        gradient, jacobian = self._differences(inside, steps)
        self.latest = Slopes(np.nan_to_num(gradient, posinf=0.0, neginf=0.0), jacobian)
        return self.latest

    def _approach(self, x: np.ndarray) -> np.ndarray:
        """A point that violates the constraints less."""

        def excess(z: np.ndarray) -> np.ndarray:
            levels = self._at(np.clip(x + z * self.scale, *self.bounds)).levels
            return levels - np.clip(levels, *self.limits)

        fit = optimize.least_squares(excess, np.zeros(len(x)), bounds=(self.bounds - x) / self.scale, max_nfev=10)
        return np.clip(x + fit.x * self.scale, *self.bounds)

    def _value(self, x: np.ndarray) -> float:
        if (here := self._at(x)).feasible:
            return float(here.values)
        try:
            near = self._restore(x, 1e-5 * self._margins(x)[1], is_strict=False)
        except Stuck:
            return np.inf
        return float(self._at(near).values + self.latest.gradient @ (x - near))

    def descend(self, start: np.ndarray, central: bool, on_iteration: Callable[[], None]) -> None:
        """Run L-BFGS-B, or SLSQP if there are constraints, with forward or `central` differences."""
        self.central, scale = central, self.scale
        if len(self.latest.jacobian) != self.limits.shape[1]:
            self.latest = self.latest._replace(jacobian=self._differences(start, self._steps(start)).jacobian)

        def point(z: np.ndarray) -> np.ndarray:
            if not np.isfinite(x := np.clip(start + z * scale, *self.bounds)).all():
                raise Stuck
            return x

        slopes_at = functools.lru_cache(1)(lambda key: self._slopes(point(np.frombuffer(key))))
        origin = np.zeros(len(start))
        gradient, jacobian = slopes_at(origin.tobytes())
        # In these units the search is the same for any scale and offset of the objective and the constraints.
        base, unit = self._value(start), np.abs(gradient * scale).max()
        if not (np.isfinite(base) and 0 < unit < np.inf):
            return
        least, idle = 0.0, 0

        def value(z: np.ndarray) -> float:
            nonlocal least, idle
            found = (self._value(point(z)) - base) / unit
            if found < least:
                least, idle = found, 0
            return found if np.isfinite(found) else _WALL

        def count_iteration(_: np.ndarray) -> None:
            nonlocal idle
            on_iteration()
            if (idle := idle + 1) > _PATIENCE:
                raise Stuck

        solver: dict = {"method": "L-BFGS-B", "options": {"ftol": 0, "gtol": 0, "maxfun": 10**9, "maxiter": 10**9}}
        sides, rows = np.nonzero(np.isfinite(self.limits))
        if rows.size:
            sizes = np.abs(jacobian[rows] * scale).max(axis=1)
            weights = (1 - 2 * sides) / np.where(sizes > 0, sizes, 1.0)
            inequalities = {
                "type": "ineq",
                "fun": lambda z: weights * (self._at(point(z)).levels[rows] - self.limits[sides, rows]),
                "jac": lambda z: weights[:, None] * slopes_at(z.tobytes()).jacobian[rows] * scale,
            }
            solver = {"method": "SLSQP", "constraints": inequalities, "options": {"ftol": 1e-20, "maxiter": 10**6}}
        optimize.minimize(
            value,
            origin,
            jac=lambda z: slopes_at(z.tobytes()).gradient * scale / unit,
            bounds=optimize.Bounds(*(self.bounds - start) / scale),
            callback=count_iteration,
            **solver,
        )
