"""The code that runs is the code that the user has now, whatever was compiled or cached before."""

import gc
import shutil
import textwrap
from pathlib import Path

import numba
import numpy as np
import pytest
from engine_support import BOX, run_python
from scipy.optimize import NonlinearConstraint

import fastde
from fastde.jit import versions
from fastde.jit.compile import stage
from fastde.kernels.state import Memory
from fastde.parts import CompiledBlock, CompiledControl, F, rand
from fastde.variants.assembly import Moment
from fastde.variants.variant import Part


def solve(func, **options):
    return fastde.minimize(func, BOX, **{"method": "rand/1/bin", "pop_size": 20, "max_evals": 3000, "rng": 1} | options)


def write(path, source):
    path.write_text(textwrap.dedent(source))


def test_cached_closures_with_one_symbol_keep_their_own_code(tmp_path):
    source = """
        import numba
        def make(c):
            @numba.njit(cache=True)
            def plain(x): return (x[0] - c) ** 2
            @numba.njit(cache=True)
            def with_args(x, shift): return (x[0] - c) ** 2 + shift
            return plain, with_args
    """
    write(tmp_path / "model.py", source)
    for c in (1.0, 3.0):
        run_python(
            f"import model, numpy as np; f, g = model.make({c}); f(np.ones(1)), g(np.ones(1), 0.0)", cwd=tmp_path
        )
    code = """
        import model, numpy as np, fastde
        from scipy.optimize import NonlinearConstraint
        made = {c: model.make(c) for c in (1.0, 3.0)}
        for f, g in made.values():
            f(np.ones(1)), g(np.ones(1), 0.0)
            assert f.stats.cache_hits and g.stats.cache_hits
        options = dict(bounds=[(-5, 5)], method="rand/1/bin", pop_size=20, max_evals=2000, rng=1)
        for c, (f, g) in made.items():
            assert abs(fastde.minimize(f, **options).x - c) < 1e-3
            assert abs(fastde.minimize(g, args=(0.0,), **options).x - c) < 1e-3
            near = NonlinearConstraint(f, -np.inf, 0.25)
            assert abs(fastde.minimize(made[1.0][1], args=(0.0,), constraints=near, **options).x - c) < 0.501
    """
    run_python(code, cwd=tmp_path)


def recompiled(source):
    """Gives an @njit function that reads the global C, and a way to change that."""
    names = {"C": 1}
    exec(source, names)
    function = numba.njit(names["f"])

    def change(value):
        names["C"] = value
        function.recompile()

    return function, change


@pytest.mark.parametrize("args", [(), (0.0,)])
def test_a_recompiled_objective_is_seen(args):
    cost, change = recompiled("def f(x, *rest): return (x[0] - C) ** 2" if args else "def f(x): return (x[0] - C) ** 2")
    assert solve(cost, args=args).x[0] == pytest.approx(1, abs=1e-3)
    change(3)
    assert solve(cost, args=args).x[0] == pytest.approx(3, abs=1e-3)


def test_a_recompiled_constraint_is_seen():
    limit, change = recompiled("def f(x): return x[0] - C")
    cost, above = numba.njit(lambda x: x[0]), NonlinearConstraint(limit, 0, np.inf)
    assert solve(cost, constraints=above).fun == pytest.approx(1, abs=1e-2)
    change(3)
    assert solve(cost, constraints=above).fun == pytest.approx(3, abs=1e-2)


def test_recompiled_parts_are_seen():
    choose, change_block = recompiled("def f(state, target): return C")
    propose, change_control = recompiled("def f(state, memory): state.CR[:] = 0.5 * C")
    method = fastde.Variant(CompiledBlock(choose) + F * (rand - rand), CompiledControl(propose))
    solve(np.sum, method=method, max_evals=100)
    change_block(500)
    with pytest.raises(IndexError, match="must return an individual"):
        solve(np.sum, method=method, max_evals=100)
    change_block(1), change_control(3)
    with pytest.raises(ValueError, match="CR between"):
        solve(np.sum, method=method, max_evals=100)


def test_a_record_that_is_defined_again_has_its_new_fields():
    @stage
    def set_scale(state, own):
        state.weights[:, 0] = own.scale

    results = []
    for fields in ({"scale": float}, {"other": float, "scale": float}):
        record = type("Own", (Memory,), {"__annotations__": fields, "__module__": __name__})

        class Scaled(Part):
            def install(self, assembly, record=record):
                assembly.add(Moment.WEIGH, set_scale, record(scale=0.7))

        results.append(solve(np.sum, method=fastde.variant("rand/1/bin", parts=[Scaled()]), max_evals=200).fun)

    class Idle(Part):  # any part of a user's has the parents drawn one by one, from another stream
        def install(self, assembly):
            pass

    assert results == [solve(np.sum, method=fastde.variant("rand/1/bin", F=0.7, parts=[Idle()]), max_evals=200).fun] * 2


KERNEL = "from fastde.jit.compile import kernel\n@kernel\ndef version():\n    return {}\n"
REPORT = "import release; print(release.version(), len(release.version.stats.cache_hits))"


def test_a_failed_or_damaged_cache_file_is_never_run(tmp_path):
    pytest.importorskip("resource")
    cache = {"cwd": tmp_path, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    write(tmp_path / "release.py", KERNEL.format(1))
    assert run_python(REPORT, **cache) == "1 0\n"
    write(tmp_path / "release.py", KERNEL.format(2))
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); "
    assert run_python(full_disk + REPORT, **cache) == run_python(REPORT, **cache) == "2 0\n"
    for file in (tmp_path / "cache").rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:-100] + bytes(100))
    assert run_python(REPORT, **cache) == "2 0\n"


def test_a_copied_cache_serves_several_cpus(tmp_path):
    (first := tmp_path / "first").mkdir()
    write(first / "release.py", KERNEL.format(1))
    cpus = [{}, {"NUMBA_CPU_NAME": "generic"}]
    for cpu in cpus:
        assert run_python(REPORT, cwd=first, NUMBA_CACHE_DIR=str(first / "cache"), **cpu) == "1 0\n"
    second = shutil.copytree(first, tmp_path / "second", copy_function=shutil.copyfile)  # with new times
    for cpu in cpus:
        assert run_python(REPORT, cwd=second, NUMBA_CACHE_DIR=str(second / "cache"), **cpu) == "1 1\n"


def test_a_kernels_stamp_covers_all_that_it_imports(tmp_path):
    copy = shutil.copytree(Path(fastde.__file__).parent, tmp_path / "fastde", ignore=shutil.ignore_patterns("*.nbc"))
    code = "from fastde.jit.cache import _module_stamp as stamp; print(stamp('fastde.kernels.papers.elite'))"
    stamps = [run_python(code, cwd=tmp_path)]
    with (copy / "jit" / "normal.py").open("a") as file:  # two imports away
        file.write("# edited\n")
    assert run_python(code, cwd=tmp_path) not in stamps


def test_a_point_that_compiled_code_keeps_stays_as_it_was():
    @numba.njit
    def cost(x, kept):
        kept.append(x[1:])
        if len(kept) > 50:
            raise ValueError("failed at", x)
        return x[0]

    kept, seen = numba.typed.List.empty_list(numba.float64[::1]), []
    with pytest.raises(ValueError, match="failed at") as caught:
        solve(cost, args=(kept,))
    solve(lambda x: seen.append(x) or x[0], max_evals=51)
    gc.collect()
    junk = [np.full(n, 7.0) for n in range(1, 200) for _ in range(8)]
    assert junk and np.array_equal(caught.value.args[1], seen[-1])
    assert np.array_equal(list(kept), np.array(seen)[:, 1:])


def test_a_constraint_may_write_to_its_point():
    def limit(x):
        value = x[0]
        x[:] = 99.0
        return value

    compiled, plain = (NonlinearConstraint(function, 1, 2) for function in (numba.njit(limit), limit))
    cost = numba.njit(lambda x: x[0] + x[1])
    assert solve(cost, constraints=compiled).fun == solve(cost, constraints=plain).fun < -3.9


def test_an_integer_beyond_int64_arrives_whole():
    cost = numba.njit(lambda x, n: 0.0 * x[0] + float(n) / 2**62)
    assert [solve(cost, args=(n,), max_evals=20).fun for n in (0, 2**63 + 4, 0)] == [0, 2, 0]


def test_first_calls_may_come_from_several_threads():
    code = """
        import numba, fastde
        from concurrent.futures import ThreadPoolExecutor
        f = numba.njit(lambda x, c: (x[0] - c) ** 2)
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(lambda c: fastde.minimize(f, [(-5, 5)], args=(c,), rng=1), [1, 2.0, 3, 4.0]))
        print([round(result.x[0], 3).item() for result in results])
    """
    assert run_python(code) == "[1.0, 2.0, 3.0, 4.0]\n"


def test_a_parallel_objective_survives_the_workqueue_layer():
    code = """
        import numba, fastde
        from concurrent.futures import ThreadPoolExecutor
        from fastde.studies import Case, run_study

        @numba.njit(parallel=True, nogil=True)
        def inner(x):
            total = 0.0
            for i in numba.prange(30000):
                total += (x[i % 3] - i * 1e-5) ** 2
            return total

        cost, options = numba.njit(nogil=True)(lambda x: inner(x)), dict(bounds=[(-5, 5)] * 3, max_evals=500, rng=1)
        with ThreadPoolExecutor(2) as pool:
            results = [fastde.minimize(cost, workers=workers, **options) for workers in (1, 2, pool)]
            results += pool.map(lambda _: fastde.minimize(cost, **options), range(2))
            for workers in (2, pool):
                case = Case(cost, options["bounds"], name="cost")
                assert len(run_study(case, "jde", runs=2, max_evals=500, workers=workers, progress=False).rows) == 2
        assert len({result.fun for result in results}) == 1
    """
    run_python(code, NUMBA_THREADING_LAYER="workqueue")


def test_an_untested_numba_that_breaks_an_import_names_the_version_to_install():
    code = """
        import numba, numba.np.arrayobj
        numba.__version__ = "0.99.0"
        del numba.np.arrayobj.populate_array
        try:
            import fastde
        except ImportError as error:
            print(error)
    """
    printed = run_python(code)
    assert "0.99.0" in printed
    assert f'pip install "numba>=0.61,<0.{versions.NEWEST[1] + 1}"' in printed


def test_an_untested_numba_that_breaks_a_call_does_so_too(monkeypatch):
    monkeypatch.setattr(numba, "__version__", "0.99.0")
    cost = numba.njit("float64(float64[::1])")(lambda x: x[0])
    monkeypatch.delattr(numba.core.codegen.CPUCodeLibrary, "_get_module_for_linking")
    with pytest.raises(RuntimeError, match=r"untested version 0\.99\.0.*pip install"):
        solve(cost)
