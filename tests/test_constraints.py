"""Constraints and integer variables in `minimize`."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from fastde import minimize

BOX = [(-5, 5)] * 3


def beam_cost(x):
    return 1.10471 * x[0] * x[0] * x[1] + 0.04811 * x[2] * x[3] * (14 + x[1])


def beam_limits(x):
    weld, length, height, width = x
    reach = (weld + height) / 2
    radius = np.hypot(length / 2, reach)
    direct = 6000 / (2**0.5 * weld * length)
    twist = 6000 * (14 + length / 2) * radius / (2 * 2**0.5 * weld * length * (length**2 / 12 + reach**2))
    shear = (direct**2 + direct * twist * length / radius + twist**2) ** 0.5
    buckling = 4.013 * 30e6 * height * width**3 / 6 / 14**2 * (1 - height / 28 * (30 / 48) ** 0.5)
    return (
        shear - 13_600,
        6 * 6000 * 14 / (width * height**2) - 30_000,
        weld - width,
        0.10471 * weld**2 + 0.04811 * height * width * (14 + length) - 5,
        0.125 - weld,
        4 * 6000 * 14**3 / (30e6 * height**3 * width) - 0.25,
        6000 - buckling,
    )


def vessel_cost(x):
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    return 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)


def vessel_limits(x):
    volume = np.pi * x[2] ** 2 * (x[3] + 4 / 3 * x[2])
    return 0.0193 * x[2] - x[0] / 16, 0.00954 * x[2] - x[1] / 16, 1 - volume / 1_296_000


def spring_weight(x):
    return (x[2] + 2) * x[1] * x[0] ** 2


def spring_limits(x):
    wire, coil, turns = x
    return (
        1 - coil**3 * turns / (71_785 * wire**4),
        (4 * coil**2 - wire * coil) / (12_566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


class Design(NamedTuple):
    cost: Any
    limits: Any
    bounds: list
    x_opt: list
    f_opt: float
    integrality: Any = None

    def solve(self, **options):
        constraint = NonlinearConstraint(self.limits, -np.inf, 0)
        return minimize(self.cost, self.bounds, constraints=constraint, integrality=self.integrality, **options)


# The problems as in Coello (2000), Computers in Industry 41, with their best known solutions.
DESIGNS = {
    "welded beam": Design(
        beam_cost,
        beam_limits,
        [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        [0.20572963978608, 3.470488665628, 9.03662391035763, 0.20572963978608],
        1.724852308597365,
    ),
    "pressure vessel": Design(
        vessel_cost,
        vessel_limits,
        [(1, 99), (1, 99), (10, 200), (10, 200)],
        [13, 7, 42.0984455958549, 176.6365958424394],
        6059.714335048436,
        [True, True, False, False],
    ),
    "spring": Design(
        spring_weight,
        spring_limits,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        [0.051689061106254736, 0.3567177403645793, 11.28896571848103],
        0.012665232788319,
    ),
}
each_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


def sphere(x):
    return x[0] * x[0] + x[1] * x[1] + x[2] * x[2]


def plane_and_side(x):
    return x[0] + 2 * x[1], x[2]


def assert_same(a, b):
    for field in ("x", "fun", "nfev", "population", "population_energies", "constr_violation"):
        np.testing.assert_array_equal(a[field], b[field], field)


@each_design
def test_the_published_optimum_fits_the_formulas(design):
    assert design.cost(design.x_opt) == pytest.approx(design.f_opt, rel=1e-12)
    assert max(design.limits(design.x_opt)) == pytest.approx(0, abs=1e-8)


@each_design
def test_finds_the_known_optimum(design):
    for seed in range(8):  # the vessel has local optima, in which a run may end
        result = design.solve(method="jde", pop_size=50, max_evals=40_000, target=design.f_opt * (1 + 1e-5), rng=seed)
        assert max(design.limits(result.x)) <= 0 == result.constr_violation
        assert design.f_opt * (1 - 1e-12) <= result.fun == design.cost(result.x)
        if result.success:
            break
    assert result.fun == pytest.approx(design.f_opt, rel=1e-5)


@each_design
def test_polish_takes_a_rough_design_to_the_optimum(design):
    rough = np.array(design.x_opt) * (1 if design.integrality is None else [1, 1, 0.98, 1.1])
    cramped = np.column_stack([rough * 0.99, rough * 1.01])
    result = design.solve(x0=rough * 1.005, init_bounds=cramped, tol=0.9, max_evals=3000, polish=True, rng=0)
    assert result.fun == pytest.approx(design.f_opt, rel=1e-8)
    assert max(design.limits(result.x)) <= 0


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
def test_an_equality_is_met_to_its_tolerance(tolerance):
    plane = LinearConstraint([1, 1, 1], 3, 3)
    result = minimize(sphere, BOX, method="rand/1/bin", constraints=plane, equality_tol=tolerance, rng=0)
    assert result.success
    assert 3 - result.x.sum() == pytest.approx(tolerance, rel=0.01)  # the optimum uses all the room there is


def test_a_curved_equality():
    ball = NonlinearConstraint(sphere, 3, 3)
    result = minimize(np.sum, BOX, constraints=ball, equality_tol=1e-6, max_evals=10_000, polish=True, rng=0)
    assert abs(sphere(result.x) - 3) <= 1e-6
    assert result.fun == pytest.approx(-3, abs=1e-5)


def test_every_form_gives_the_same_bits():
    matrix, lower = np.array([[1.0, 2, 0], [0, 0, 1]]), [1, 0.5]
    forms = [
        LinearConstraint(matrix, lower),
        LinearConstraint(sparse.csc_array(matrix), lower),
        NonlinearConstraint(plane_and_side, lower, np.inf),
        NonlinearConstraint(numba.njit(plane_and_side), lower, np.inf),
        [LinearConstraint(matrix[0], 1), Bounds([-np.inf, -np.inf, 0.5], np.inf)],
        (NonlinearConstraint(lambda x: x[0] + 2 * x[1], 1, np.inf), LinearConstraint(matrix[1], 0.5)),
    ]
    options = {"integrality": [0, 1, 0], "max_evals": 1500, "rng": 0}
    compiled, expected = numba.njit(sphere), minimize(sphere, BOX, constraints=forms[0], **options)
    assert (matrix @ expected.x >= lower).all()
    for form in forms:
        for func in (sphere, compiled):
            assert_same(minimize(func, BOX, constraints=form, **options), expected)
    assert_same(minimize(compiled, BOX, constraints=forms[3], workers=2, **options), expected)
    assert_same(minimize(lambda x: sphere(x.T), BOX, constraints=forms[2], vectorized=True, **options), expected)


def test_infeasible_candidates_count_but_never_reach_the_objective():
    candidates, called = [], []
    constraint = NonlinearConstraint(lambda x: candidates.append(x) or x[0], 1, 2)
    result = minimize(lambda x: called.append(x[0]) or sphere(x), BOX, constraints=constraint, max_evals=700, rng=0)
    assert result.nfev == len(candidates) == 700 > len(called)
    assert called == [x[0] for x in candidates if 1 <= x[0] <= 2]


def test_an_infeasible_result_says_so():
    result = minimize(pytest.fail, BOX, constraints=LinearConstraint([1, 1, 1], 16), max_evals=6000, rng=0)
    assert not result.success
    assert "No feasible point" in result.message
    assert result.fun == np.inf
    assert result.constr_violation == pytest.approx(16 - result.x.sum())
    assert 1 <= result.constr_violation < 2


def test_a_nan_constraint_is_not_met():
    constraint = NonlinearConstraint(lambda x: np.nan if x[0] < 1 else 0.0, -1, 1)
    result = minimize(sphere, BOX, constraints=constraint, max_evals=2000, rng=0)
    assert result.x[0] >= 1


@pytest.mark.parametrize(
    ("constraint", "error", "words"),
    [
        ("x > 0", TypeError, "NonlinearConstraint"),
        (LinearConstraint([1, 1], 0, 1), ValueError, "2 columns"),
        (NonlinearConstraint(sphere, 2, 1), ValueError, "reversed"),
        (NonlinearConstraint(plane_and_side, [0, 0, 0], 1), ValueError, "one value for each"),
        (NonlinearConstraint(lambda x: None, 0, 1), TypeError, "None"),
    ],
)
def test_bad_constraints_are_named(constraint, error, words):
    with pytest.raises(error, match=words):
        minimize(pytest.fail, BOX, constraints=constraint)


def test_integers_are_exact_and_inside_the_bounds():
    seen = []
    bounds = [(-2.5, 3.5), (0.2, 2.4), (-1, 1)]
    result = minimize(lambda x: seen.append(x.copy()) or sphere(x), bounds, integrality=[1, 1, 0], rng=0, pop_size=200)
    seen = np.array([*seen, *result.population])
    assert set(seen[:, 0]) == {-2, -1, 0, 1, 2, 3}
    assert set(seen[:, 1]) == {1, 2}
    assert result.x[:2].tolist() == [0, 1]
    assert result.fun == sphere(result.x)


def test_the_features_together(tmp_path):
    design, options = DESIGNS["pressure vessel"], {"max_evals": 2500, "polish": True, "rng": 0}
    expected = design.solve(**options)
    with ThreadPoolExecutor(2) as threads:
        design.solve(workers=threads, checkpoint=tmp_path / "run", callback=lambda result: result.nit == 3, **options)
        assert_same(design.solve(workers=threads, checkpoint=tmp_path / "run", **options), expected)
    assert (expected.x[:2] % 1 == 0).all()
    assert max(design.limits(expected.x)) <= 0


def test_a_constraint_that_gives_nan_is_named():
    result = minimize(sphere, BOX, constraints=NonlinearConstraint(lambda x: np.nan, 0, 1), max_evals=100, rng=0)
    assert not result.success
    assert "a constraint gave NaN" in result.message
