"""Names, calls, noise, pickling and generated instances."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fastde import problems
from fastde.jit.objective import _evaluate_rows
from fastde.problems.landscape import landscape

CEC_NAMES = [name for name in problems.names() if name.startswith("cec")]


def small_dim(name, usual):
    return 100 + usual if name.startswith("cec2013lsgo") else usual


def sample(problem, count):
    return np.random.default_rng(0).uniform(*problem.init_bounds.T, (count, problem.dim))


def test_names():
    sizes = {suite: len(problems.names(suite)) for suite in problems.suites()}
    assert sizes == {
        "classic": 25,
        "cec2005": 25,
        "cec2008": 7,
        "cec2013lsgo": 15,
        "cec2015": 15,
        "cec2017": 29,
        "real": 5,
    }
    assert problems.names("CEC2017")[:2] == ["cec2017/f1", "cec2017/f3"]
    assert problems.get("Classic/Rastrigin").name == "classic/f9"
    dims = [problems.fixed_dim(name) for name in ("real/fm", "classic/branin", "real/radar", "cec2005/f1")]
    assert dims == [6, 2, None, None]
    assert repr(problems.get("cec2005/f4", 10)) == "<Problem cec2005/f4, dim=10, f_opt=-450.0, noisy>"
    with pytest.raises(ValueError, match="unknown suite 'cec2006'"):
        problems.names("cec2006")


@pytest.mark.parametrize(
    "name, settings, error, message",
    [
        ("rastrigin", {}, ValueError, "Did you mean 'classic/rastrigin'"),
        ("cec2005/f26", {}, ValueError, "unknown problem"),
        (9, {}, TypeError, "is a string"),
        ("classic/f1", {"dim": 0}, ValueError, "dim must be at least 1"),
        ("classic/f1", {"dim": 2.5}, ValueError, "dim must be a whole number"),
        ("classic/f5", {"dim": 1}, ValueError, "at least 2"),
        ("real/fm", {"dim": 30}, ValueError, "only for dim=6"),
        ("classic/f1", {"instance": 1}, ValueError, "instance is for the CEC suites"),
        ("cec2005/f1", {"instance": -1}, ValueError, "instance must be at least 0"),
        ("cec2005/f1", {"instance": True}, TypeError, "instance must be a whole number"),
        ("cec2005/f1 (generated instance 2)", {"instance": 1}, ValueError, "the name says instance 2"),
        ("cec2005/f3", {"dim": 20}, ValueError, "dim 10, 30, 50, not 20. Pass instance"),
        ("cec2008/f1", {"dim": 1001}, ValueError, "up to 1000"),
        ("cec2013lsgo/f13", {"dim": 1000}, ValueError, "dim 905, not 1000. Pass instance"),
        ("cec2013lsgo/f8", {"dim": 99, "instance": 1}, ValueError, "at least 100"),
        ("cec2017/f11", {"dim": 25, "instance": 1}, ValueError, "multiple of 10"),
        ("cec2017/f1", {"dim": 100_000, "instance": 1}, ValueError, "too large"),
    ],
)
def test_bad_requests(name, settings, error, message):
    with pytest.raises(error, match=message):
        problems.get(name, **settings)


def test_any_array_layout_gives_the_same_bits():
    problem = problems.get("cec2017/f29", 10)
    points = sample(problem, 6).round()
    expected = [problem(x) for x in points]
    assert type(expected[0]) is float
    for form in (
        points,
        points.tolist(),
        np.asfortranarray(points),
        points.astype(int),
        points.astype(">f8"),
    ):
        assert problem(form).tolist() == expected
    assert problem(points[::2]).tolist() == expected[::2]
    assert problem.evaluate(points, range(6)).tolist() == expected
    assert problem(np.empty((0, 10))).shape == (0,)


def test_bad_shapes():
    problem = problems.get("classic/f1", 3)
    for shape in [(), (4,), (3, 2), (2, 3, 3)]:
        with pytest.raises(ValueError, match=r"takes shape \(3,\) or \(n, 3\)"):
            problem(np.zeros(shape))
    with pytest.raises(ValueError, match="points for classic/f1 need"):
        problem.evaluate(np.zeros(3), [0])
    with pytest.raises(ValueError, match="one for each point"):
        problem.evaluate(np.zeros((2, 3)), [0])
    with pytest.raises(TypeError, match="integers"):
        problem.evaluate(np.zeros((1, 3)), [0.5])


@pytest.mark.parametrize("name", [*CEC_NAMES, *problems.names("real")])
def test_kernels_write_only_their_scratch_and_ignore_what_it_held(name):
    problem = problems.get(name, small_dim(name, 10), instance=0) if name in CEC_NAMES else problems.get(name)
    points, keys, values = sample(problem, 2), np.arange(2), np.empty(2)
    expected, before = problem.evaluate(points, keys), pickle.dumps((points, problem))
    memory = np.full(problem.work_size + 100, np.nan)
    start = -(memory.ctypes.data // 8) % 8
    scratch = memory[start : start + problem.work_size]
    _evaluate_rows(problem.address, problem.data.address, points, keys, scratch, values)
    assert np.isfinite(values).all() and (values == expected).all()
    assert np.isnan(memory[start + problem.work_size :]).all()
    assert pickle.dumps((points, problem)) == before


def test_threads_share_a_problem():
    problem = problems.get("cec2005/f24", 10)
    points, keys = sample(problem, 2000), np.arange(2000)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(problem.evaluate, [points] * 4, [keys] * 4))
    np.testing.assert_array_equal(results, [problem.evaluate(points, keys)] * 4)


def test_one_compilation_serves_all_cec_functions():
    for name, dim in [("cec2005/f12", 10), ("cec2008/f7", 100), ("cec2017/f30", 50)]:
        problem = problems.get(name, dim)
        problem(np.zeros(dim))
        assert problem.kernel is landscape
    assert len(landscape.signatures) == 1


@pytest.mark.parametrize("name", ["classic/f7", "cec2005/f4", "cec2005/f17", "cec2005/f24", "cec2005/f25"])
def test_noise_repeats_with_its_seed(name):
    noisy, quiet = problems.get(name, 10), problems.get(name, 10, noise=False)
    points = sample(noisy, 1).repeat(5, axis=0)
    assert noisy.noisy and not quiet.noisy
    assert len(set(noisy(points, rng=1))) == 5 and len(set(quiet(points))) == 1
    assert (noisy(points, rng=1) == noisy(points, rng=1)).all()
    assert noisy(points[0]) != noisy(points[0])
    assert len(set(noisy.evaluate(points, [7] * 5))) == 1


@pytest.mark.parametrize("name, size", [("cec2005/f4", 0.4), ("cec2005/f17", 0.2), ("cec2005/f24", 0.1)])
def test_noise_is_a_half_normal_factor(name, size):
    noisy, quiet = problems.get(name, 10), problems.get(name, 10, noise=False)
    x = sample(noisy, 1)[0]
    clean = quiet(x) - quiet.f_opt
    if name == "cec2005/f24":  # only its last component is noisy: a sphere that is 2000 at (5, ..., 5)
        x, clean = noisy.data.centres[-1, :10] + 5e-5, 2000 * 1e-10
    extra = noisy(np.tile(x, (10_000, 1)), rng=0) - quiet(x)
    assert extra.min() >= 0
    assert (extra / clean).mean() == pytest.approx(size * np.sqrt(2 / np.pi), rel=0.04)


def test_quartic_noise_is_uniform():
    noise = problems.get("classic/quartic", 2)(np.zeros((10_000, 2)), rng=0)
    np.testing.assert_allclose(np.quantile(noise, [0, 0.25, 0.5, 1]), [0, 0.25, 0.5, 1], atol=0.02)


@pytest.mark.parametrize("name, start", [("cec2005/f7", (0, 600)), ("cec2005/f25", (2, 5))])
def test_unbounded_functions_have_a_start_region(name, start):
    problem = problems.get(name, 10)
    assert (problem.bounds == (-np.inf, np.inf)).all() and (problem.init_bounds == start).all()
    assert (problem.x_opt < start[0]).any()


def test_a_pickle_needs_no_data_files_and_the_import_is_light():
    problem = problems.get("cec2005/f17", 10)
    script = """
import pickle, sys
sys.modules["opfunu"] = None
import fastde.problems
assert not {"scipy.io", "fastde.problems.landscape"} & set(sys.modules)
problem = pickle.load(sys.stdin.buffer)
print(problem, problem([1.0] * 10, rng=3))
"""
    environment = os.environ | {"FASTDE_DATA": ""}
    output = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(problem), env=environment)
    assert output.decode().strip() == f"{problem} {problem([1.0] * 10, rng=3)}"


@pytest.mark.parametrize("name", CEC_NAMES)
def test_generated_instances(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "opfunu", None)
    monkeypatch.delenv("FASTDE_DATA", raising=False)
    dim = small_dim(name, 20)
    problem, other = (problems.get(name, dim, noise=False, instance=seed) for seed in (1, 2))
    assert problem.name == f"{name} (generated instance 1)"
    x = sample(problem, 1)[0]
    assert problem(x) == problems.get(problem.name, dim, noise=False)(x) != other(x)
    if problem.x_opt is not None:
        assert problem(problem.x_opt) == pytest.approx(problem.f_opt, abs=1e-10)


def test_generated_rotations_keep_lengths():
    cigar = problems.get("cec2017/f1", 7, instance=1)
    assert (cigar(cigar.x_opt + np.eye(7)) - cigar.f_opt).sum() == pytest.approx(1 + 6e6, rel=1e-12)


def test_a_generated_instance_can_be_huge():
    problem = problems.get("cec2008/f1", 100_000, instance=1)
    assert problem(problem.x_opt + 2) == pytest.approx(400_000 - 450)
