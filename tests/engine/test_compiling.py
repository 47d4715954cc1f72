"""`fastde compile`, the notice of a first call, and the same bits on every CPU."""

import os
import platform
import shutil
import subprocess
import sys

import pytest
from engine_support import run_python

CALLS = """
    import numba, fastde
    from numba.core import event
    cost = numba.njit("float64(float64[::1])")(lambda x: (x * x).sum())
    with event.install_recorder("numba:compile") as compilations:
        for dim in (2, 7, 12, 30, 1000):
            for func in (cost, cost.py_func):
                fastde.minimize(func, [(-5, 5)] * dim, max_evals=500, tol=1e-9)
                fastde.differential_evolution(func, [(-5, 5)] * dim, maxiter=1, popsize=1, polish=False)
    print([e.data["dispatcher"] for _, e in compilations.buffer])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a terminal")
def test_a_terminal_hears_once_of_compiling_and_a_copy_of_the_cache_needs_none(tmp_path):
    reader, terminal = os.openpty()
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-m", "fastde", "compile"], env=variables, stderr=terminal, check=True)
    os.close(terminal)
    assert os.read(reader, 10_000).count(b"is compiling") == 1
    os.close(reader)
    copy = shutil.copytree(tmp_path / "cache", tmp_path / "copy", copy_function=shutil.copyfile)
    assert run_python(CALLS, NUMBA_CACHE_DIR=str(copy)) == "[]\n"


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86 CPUs")
def test_every_cpu_gives_the_same_bits():
    code = """
        import hashlib, fastde
        from engine_support import by_rows, compiled_holed
        for method in ("rand/1/bin", "lshade", "auto"):
            for dim in (3, 40):
                cost = lambda points: by_rows(compiled_holed)(points * points)
                result = fastde.minimize(cost, [(-1, 3)] * dim, method=method, max_evals=3000, vectorized=True, rng=1)
                print(hashlib.sha256(result.population.tobytes() + result.history.fun.tobytes()).hexdigest())
    """
    host = run_python(code)
    assert len(set(host.split())) == 6
    for cpu in ("haswell", "generic"):
        assert run_python(code, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES="") == host, cpu
