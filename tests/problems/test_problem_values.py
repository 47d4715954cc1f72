"""Values against the organisers' code, against NumPy twins, and at the optima."""

import functools
import json
import math
import os
from pathlib import Path

import numpy as np
import problem_twins as twins
import pytest

from fastde import problems
from fastde.problems import fixed_dim, folders
from fastde.problems.components import KATSUURA, SCHAFFER7, assemble, whole

EVERY_NAME = [*problems.names(), "cec2017/f2", "cec2008/f7_symmetric"]


@functools.cache
def reference(suite):
    return json.loads((Path(__file__).parent / "reference" / f"{suite}.json").read_text())


def close_to(expected, tolerance=1e-9):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


def quiet(name, dim=None):
    """The problem with its noise off, and generated where the official one needs a download."""
    return problems.get(name, dim, noise=False, instance=1 if name.startswith(("cec2013", "cec2015")) else None)


def check_reference(name, key="f", data_dir=None):
    suite, function = name.split("/")
    function = function if suite == "real" else int(function[1:].removesuffix("_symmetric"))
    cases = [case for case in reference(suite)["cases"] if case["function"] == function]
    assert cases
    get = functools.cache(lambda dim: problems.get(name, dim, noise=False, data_dir=data_dir))
    for case in cases:
        problem, lower, upper = get(case["dim"]), case["lower"], case["upper"]
        x = case.get("x") or lower + np.array(reference(suite)["unit_points"][case["u"]]) * (upper - lower)
        assert problem(x) == close_to(case[key]), (case["dim"], case["kind"])
        np.testing.assert_allclose(problem.init_bounds, [(lower, upper)] * problem.dim)
        if problem.x_opt is not None:
            assert problem(problem.x_opt) == pytest.approx(problem.f_opt, abs=1e-10)


def downloaded(suite):
    if not os.environ.get("FASTDE_DATA"):
        pytest.skip(f"set FASTDE_DATA to a folder with the official {suite} files, which no package has")
    folder = folders.locate(suite, None)
    if folder.is_relative_to(twins.PACKAGE):
        pytest.skip(f"FASTDE_DATA lacks the official {suite} files")
    return folder


@pytest.mark.parametrize(
    "name",
    [name for name in EVERY_NAME if name.startswith(("cec2005", "cec2017", "real"))] + ["cec2008/f7"],
)
def test_reference_values(name):
    check_reference(name)


@pytest.mark.parametrize(
    "name", problems.names("cec2015") + problems.names("cec2013lsgo") + problems.names("cec2008")[:6]
)
def test_reference_values_with_downloaded_data(name):
    check_reference(name, data_dir=downloaded(name.split("/")[0]))


@pytest.mark.parametrize("name", problems.names("cec2008")[:6])
def test_reference_values_with_the_rounded_shifts_of_the_package(name, monkeypatch):
    monkeypatch.delenv("FASTDE_DATA", raising=False)
    check_reference(name, "f_rounded_shift")


def test_reference_values_of_the_symmetric_fractal():
    check_reference("cec2008/f7_symmetric", "f_symmetric_twist")


def probes(problem):
    """Points in the box, far outside it, and ever nearer to the optimum."""
    rng = np.random.default_rng(problem.dim)
    lower, upper = problem.init_bounds.T
    inside = rng.uniform(lower, upper, (3, problem.dim))
    nearby = [problem.x_opt + scale * rng.normal(size=problem.dim) for scale in (1, 1e-2, 1e-5)]
    return np.array([*inside, 3 * inside[0], 30 * inside[1], *nearby])


@pytest.mark.parametrize("alias", twins.SCALABLE_CLASSICS)
def test_classic_functions_match_their_twins_at_every_length(alias):
    for dim in [*range(1 + (alias == "rosenbrock"), 19), 32, 33, 100]:
        problem = quiet(f"classic/{alias}", dim)
        points = probes(problem)
        assert problem(points) == close_to([twins.SCALABLE_CLASSICS[alias](x) for x in points], 1e-11)


@pytest.mark.parametrize(
    "alias, x, expected",
    [
        ("foxholes", (32, -32), 4.950491),  # the fifth hole, 1 / (1/500 + 1/5) but for its neighbours
        ("kowalik", (0, 1, 1, 1), 0.14841318),  # Σ a²
        ("six_hump_camel", (1, 2), 4 - 2.1 + 1 / 3 + 2 - 16 + 64),
        ("branin", (-math.pi, 12.275), 5 / (4 * math.pi)),
        ("goldstein_price", (1.8, 0.2), 84),  # its published local minima
        ("goldstein_price", (-0.6, -0.4), 30),
        ("easom", (math.pi, math.pi + 1), -math.cos(1) / math.e),
        ("step", (-0.5, 0.5, 0.499, -0.501, 2.5), 11),
    ],
)
def test_known_values(alias, x, expected):
    assert problems.get(f"classic/{alias}", len(x))(x) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("number", [21, 22, 23, 24, 25])
@pytest.mark.parametrize("dim", [10, 50])
def test_cec2005_compositions_match_their_twin(number, dim):
    problem = quiet(f"cec2005/f{number}", dim)
    ties = np.resize([0.25, -0.25, 0.75, -0.75, 1.25, -2.25, 0.5], dim)
    points = [*probes(problem), ties, problem.x_opt + 0.5, problem.x_opt - 0.5]
    assert problem(points) == close_to([twins.cec2005_composition(number, x) + problem.f_opt for x in points])


@pytest.mark.parametrize("number", [6, 7, *twins.SIMPLE_2017, *twins.HYBRID_2017, *twins.COMPOSED_2017])
@pytest.mark.parametrize("dim", [10, 50])
def test_cec2017_matches_its_twin(number, dim):
    problem = quiet(f"cec2017/f{number}", dim)
    points = probes(problem)
    assert problem(points) == close_to([twins.cec2017(number, x) + problem.f_opt for x in points])


@pytest.mark.parametrize("dim", [2, 7, 8, 9, 8203])  # the bumps repeat after 8192 coordinates
def test_fractal_matches_its_twin(dim):
    problem, rng = problems.get("cec2008/f7", dim), np.random.default_rng(dim)
    for x in (rng.uniform(-3, 3, dim), rng.choice([-1, -0.5, 0, 0.25, 1], dim)):
        assert problem(x) == close_to(twins.fractal(x), 1e-11)


@pytest.mark.parametrize("dim", [2, 4, 5, 8, 19, 33])
def test_radar_matches_its_twin(dim):
    for x in np.random.default_rng(dim).uniform(-1, 8, (5, dim)):
        phis = twins.radar_phis(x)
        assert problems.get("real/radar", dim)(x) == close_to(abs(phis).max(), 1e-12)
        assert problems.get("real/radar_cec2011", dim)(x) == close_to(max(0.5, phis.max()), 1e-12)


def test_katsuura_survives_a_product_that_overflows():
    x = np.random.default_rng(0).normal(size=1000)
    problem = assemble("katsuura", [whole(KATSUURA, np.zeros(x.size))], bounds=(-5, 5))
    assert problem(x) == pytest.approx(twins.katsuura(x), rel=1e-11)


def test_schaffer7_takes_exact_roots_at_every_magnitude():
    problem = assemble("schaffer7", [whole(SCHAFFER7, np.zeros(2))], bounds=(-5, 5))
    points = np.outer(np.logspace(-150, 5, 300), [1, 0])
    np.testing.assert_allclose(problem(points), [twins.schaffer7(x) for x in points], rtol=1e-11)


def test_a_zero_beats_an_overflowing_product():
    assert problems.get("classic/f2", 1000)(np.r_[np.full(999, 10.0), 0]) == 9990


@pytest.mark.parametrize("alias, expected", [("rastrigin", 30 * (1 + 20 * math.pi**2) * 1e-40), ("ackley", 4e-20)])
def test_tiny_errors_are_resolved(alias, expected):
    assert problems.get(f"classic/{alias}")(np.full(30, 1e-20)) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", EVERY_NAME)
def test_optimum_and_non_finite_points(name):
    problem = quiet(name)
    assert problem.dim == (fixed_dim(name) or problem.dim)
    if problem.x_opt is not None:
        assert problem(problem.x_opt) == pytest.approx(problem.f_opt, abs=1e-10)
        assert (problem.bounds[:, 0] <= problem.x_opt).all() and (problem.x_opt <= problem.bounds[:, 1]).all()
        assert (problem(probes(problem)[[0, 1, 2, -2]]) >= problem.f_opt).all()
    assert math.isnan(problem(np.full(problem.dim, np.nan)))
    assert math.isnan(problem(np.r_[np.nan, np.ones(problem.dim - 1)]))
