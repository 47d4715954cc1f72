"""Oversized input is refused quickly and briefly, and fastde works in unusual surroundings."""

import io
import os
import pathlib
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pytest

import fastde
from fastde.engine.checkpoints import container
from fastde.studies import read_study, run_study

BOX = [(-5, 5)] * 3
NESTED = b"[" * 100_000 + b"]" * 100_000


def assert_refused_briefly(cause, attempt):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause) as caught:
            attempt()
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert len(str(caught.value)) < 700


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("x" * 10**6, "4,096 characters"),
        ("x" * 4000, "unknown method"),
        ("jade(p=" + "(" * 1500 + "1" + ")" * 1501, "may nest"),
        ("jade(mutation=rand+" + "-" * 4000 + "F*(rand-rand))", "cannot read"),
        ("jade(mutation=rand" + "+(rand-rand)" * 300 + ")", "250 differences"),
        ("jade(p=" + "y" * 4000 + ")", "must be a number"),
        ("ranking(differences=1e9)", "at most 250"),
    ],
    ids=range(7),
)
def test_an_oversized_method_is_refused(method, cause):
    with pytest.raises((ValueError, TypeError), match=cause) as caught:
        fastde.variant(method)
    assert len(str(caught.value)) < 700


def archive(path, header, padding=0):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        for name, content in {"header": header, "checksum": b"0", "State1.points": bytes(padding)}.items():
            np.save(member := io.BytesIO(), np.frombuffer(content, np.uint8))
            file.writestr(f"{name}.npy", member.getvalue())
    return path


def test_an_oversized_checkpoint_is_refused(tmp_path):
    for cause, header, padding in [
        ("would unpack to 100 MB", b"{}", 100 << 20),
        ("header is larger", b" " * (20 << 20), 0),
        ("nested more than", NESTED, 0),
        ("nested more than", b"[" * 200 + b"]" * 200, 0),
    ]:
        path = archive(tmp_path / "run.npz", header, padding)
        assert_refused_briefly(cause, lambda: fastde.Optimizer.load(path))  # noqa: B023


def test_a_checkpoint_cannot_claim_more_than_it_holds(tmp_path):
    fastde.Optimizer(BOX, method="jade").save(path := tmp_path / "run.npz")
    header, arrays = container.read(path)
    container.write(path, header | {"pop_size": 10**7}, arrays)
    assert_refused_briefly("does not hold", lambda: fastde.Optimizer.load(path))


def study(**options):
    defaults = {"dim": 2, "runs": 2, "max_evals": 200, "workers": 1, "progress": False}
    return run_study("classic/sphere", "rand/1/bin", **defaults | options)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("study.json", NESTED, "nested more than"),
        ("study.json", 1 << 30, "at most 32 MB"),
        ("study.json", b'{"format_version": "' + b"9" * 10**5 + b'"}', "format version"),
        ("results.csv", 1 << 30, "at most 1 MB"),
        ("results.csv", b"x" * 500_000 + b"\n", "line 1"),
        ("curves.jsonl", 1 << 30, "at most 1 MB"),
        ("curves.jsonl", NESTED + b"\n", "line 1"),
    ],
    ids=range(7),
)
def test_an_oversized_study_file_is_refused(name, content, cause, tmp_path):
    study(out=tmp_path)
    os.truncate(tmp_path / name, content) if isinstance(content, int) else (tmp_path / name).write_bytes(content)
    assert_refused_briefly(cause, lambda: read_study(tmp_path))
    assert_refused_briefly(cause, lambda: study(out=tmp_path))


def test_an_oversized_study_is_refused():
    assert_refused_briefly("at most 10,000,000 runs", lambda: study(runs=10**9))


def test_bars_need_no_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert len(study(progress=True).rows) == 2
    assert fastde.minimize(np.sum, BOX, max_evals=100, progress=True).nfev == 100


def test_bars_heed_tqdm_disable():
    code = """import fastde, numpy
fastde.minimize(numpy.sum, [(0, 1)], max_evals=100, progress=True)
fastde.studies.run_study("classic/f1", "jde", dim=2, runs=1, max_evals=100)"""
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | {"TQDM_DISABLE": "1"}, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def deny(monkeypatch, owner, name, is_denied):
    """As Windows does for a file that another program has open."""
    real = getattr(owner, name)

    def guarded(*args, **options):
        if is_denied(*args):
            raise PermissionError(13, "Access is denied")
        return real(*args, **options)

    monkeypatch.setattr(owner, name, guarded)


def test_a_study_outlasts_a_results_file_that_is_open_elsewhere(tmp_path, monkeypatch):
    denials = [True, True, False, False]  # from the last
    deny(monkeypatch, os, "replace", lambda _, target: target.name == "results.csv")
    deny(
        monkeypatch,
        pathlib.Path,
        "open",
        lambda path, mode="r", *_: (path.name, mode) == ("results.csv", "ab") and denials and denials.pop(),
    )
    assert len(study(out=tmp_path, runs=3).rows) == len(read_study(tmp_path).rows) == 3
    assert not denials


def test_a_checkpoint_outlasts_a_brief_lock(tmp_path, monkeypatch):
    denials = [True, True]
    deny(monkeypatch, os, "replace", lambda _, target: target.name == "run.npz" and denials and denials.pop())
    fastde.minimize(np.sum, BOX, max_evals=100, checkpoint=tmp_path / "run.npz")
    assert fastde.Optimizer.load(tmp_path / "run.npz").result.nfev == 100
