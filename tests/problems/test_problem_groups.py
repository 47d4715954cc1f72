"""The CEC 2013 large-scale suite, and the elementary functions that it brings."""

import numpy as np
import problem_twins as twins
import pytest
from numba import njit

from fastde import problems
from fastde.jit.lanes import LANES, load, store
from fastde.problems.components import ACKLEY, ELLIPTIC, PREFIX_SQUARES, RASTRIGIN
from fastde.problems.elementary import exp2, log2
from fastde.problems.groups import Group, assemble_groups
from fastde.problems.sources import Generated
from fastde.studies.cases import resolve_cases

SOURCE = Generated("cec2013lsgo", 1)


def twin_values(number, problem, points):
    with np.errstate(all="ignore"):
        return [twins.cec2013lsgo(number, x, SOURCE, problem.bounds[0, 1]) for x in points]


def lanewise(function, values):
    @njit
    def apply(values):
        for i in range(0, values.size, LANES):
            store(values, i, function(load(values, i)))
        return values

    return apply(np.pad(values, (0, -len(values) % LANES)))[: len(values)]


def test_log2():
    values = np.r_[np.logspace(-307, 308, 5000), np.linspace(0.5, 2, 5001), 1 + 1e-15, np.finfo(float).max]
    found = lanewise(log2, np.r_[values, 0, 5e-324, np.inf, np.nan])
    np.testing.assert_allclose(found[:-4], np.log2(values), rtol=7e-16)
    np.testing.assert_array_equal(found[-4:], [-1023, -1023, np.nan, np.nan])


def test_exp2():
    values = np.r_[np.linspace(-1022, 1023, 5000), np.linspace(-2, 2, 5001)]
    found = lanewise(exp2, np.r_[values, 0, 1024, 1e300, np.inf, np.nan])
    np.testing.assert_allclose(found[:-5], np.exp2(values), rtol=5e-16)
    np.testing.assert_array_equal(found[-5:], [1, np.inf, np.inf, np.inf, np.nan])


@pytest.mark.parametrize("number", range(1, 16))
@pytest.mark.parametrize("dim", [100, 137, 333, None, 1301])
def test_values_match_the_twin(number, dim):
    problem = problems.get(f"cec2013lsgo/f{number}", dim, instance=1)
    rng = np.random.default_rng(number)
    points = list(rng.uniform(*problem.bounds.T, (2, problem.dim)))
    if problem.x_opt is not None:
        points += [problem.x_opt + scale * rng.normal(size=problem.dim) for scale in (1, 1e-2, 1e-4)]
        points.append(np.where(rng.random(problem.dim) < 0.5, problem.x_opt, points[-3]))
        assert problem(problem.x_opt) == problem.f_opt == 0
    np.testing.assert_allclose(problem(points), twin_values(number, problem, points), rtol=1e-9)


@pytest.mark.parametrize(
    "name, base", [("elliptic", ELLIPTIC), ("rastrigin", RASTRIGIN), ("ackley", ACKLEY), ("prefix", PREFIX_SQUARES)]
)
def test_extreme_coordinates_behave_as_in_scalar_code(name, base):
    problem = assemble_groups(name, 3, base, [], {}, Group(np.arange(3), np.zeros(3)), bounds=(-1, 1))
    sizes = [0, 5e-324, 1e-310, 1e-200, 1e-150, 1e-20, 1, 1e6, 1e100, 1e200, np.inf, np.nan]
    if name == "ackley":  # its cosine of a huge number is decided by rounding
        sizes = [size for size in sizes if size not in (1e6, 1e100, 1e200)]
    points = [
        sign * size * np.eye(3)[k] if np.isfinite(size) else np.where(np.eye(3)[k], sign * size, 0)
        for size in sizes
        for sign in (1, -1)
        for k in range(3)
    ]
    with np.errstate(all="ignore"):
        expected = [twins.distorted_base(name, z) for z in points]
    np.testing.assert_allclose(problem(points), expected, rtol=1e-12)


@pytest.mark.parametrize("dim", [107, 110])
@pytest.mark.parametrize("value", [np.inf, np.nan])
def test_a_non_finite_coordinate_stays_in_its_group(dim, value):
    problem = problems.get("cec2013lsgo/f7", dim, instance=1)
    points = np.where(np.eye(dim), value, 1.0)
    np.testing.assert_array_equal(problem(points), twin_values(7, problem, points))


def test_conflicting_shifts_have_no_known_optimum():
    problem = problems.get("cec2013lsgo/f14", instance=1)
    assert (problem.dim, problem.f_opt, problem.x_opt) == (905, None, None)


def write_function(folder, number):
    """A generated instance in the official format."""
    folder.mkdir(parents=True, exist_ok=True)
    dim = problems.fixed_dim(f"cec2013lsgo/f{number}")
    tables = {
        "xopt": SOURCE.column(f"F{number}-xopt.txt", 1000 if number == 14 else dim, (-100, 100)),
        "w": SOURCE.weights(f"F{number}-w.txt", 20),
        "p": SOURCE.shuffles(f"F{number}-p.txt", 1, dim) + 1,
    } | {f"R{size}": SOURCE.rotations(f"F{number}-R{size}.txt", 1, size)[0] for size in (25, 50, 100)}
    for kind, table in tables.items():
        np.savetxt(folder / f"F{number}-{kind}.txt", table, delimiter=",")
    return folder


@pytest.mark.parametrize("number", [1, 4, 13, 14])
def test_files_in_the_official_format_are_found_and_read(number, tmp_path, monkeypatch):
    write_function(tmp_path / "cec2013lsgo" / "cec2013lsgo-master" / "cec2013lsgo" / "cdatafiles", number)
    name = f"cec2013lsgo/f{number}"
    generated = problems.get(name, instance=1)
    x = np.linspace(-100, 100, generated.dim)
    assert problems.get(name, data_dir=tmp_path)(x) == generated(x)
    monkeypatch.setenv("FASTDE_DATA", str(tmp_path))
    assert problems.get(name)(x) == generated(x)


def test_missing_and_damaged_files_are_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"holds no cec2013lsgo data.*github\.com/dmolina/cec2013lsgo"):
        problems.get("cec2013lsgo/f4", data_dir=tmp_path)
    (write_function(tmp_path, 4) / "F4-R25.txt").write_text("1;2;3")
    with pytest.raises(ValueError, match=r"F4-R25\.txt: line 1 has '1;2;3' .* by commas"):
        problems.get("cec2013lsgo/f4", data_dir=tmp_path)


def test_a_study_takes_each_official_function_in_its_own_dimension(tmp_path):
    for number in (12, 13, 14):
        write_function(tmp_path, number)
    names = ["cec2013lsgo/f12-f14", "cec2013lsgo/f13 (generated instance 1)"]
    assert [case.dim for case in resolve_cases(names, [200], None, None, tmp_path)] == [1000, 905, 905, 200]
