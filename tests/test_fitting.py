"""`fit` and `curve_fit`, beside SciPy's `curve_fit` with a good start."""

from concurrent import futures

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.optimize import OptimizeWarning

import fastde

T = np.linspace(0, 10, 40)
TRUE, BOUNDS = [2.0, 0.3, 3.0], ([0, 0, 0.1], [100, 10, 10])
BOX = np.transpose(BOUNDS)
NOISE = np.random.default_rng(0).normal(0, 0.05, (6, len(T)))
SIGMA = np.linspace(0.02, 0.1, len(T))


def wave(t, amplitude, decay, frequency):
    return amplitude * np.exp(-decay * t) * np.cos(frequency * t)


compiled_wave = numba.njit(wave)
ROWS = wave(T, *TRUE) + NOISE
Y = ROWS[0]


@numba.njit
def residuals(p, t, y):
    return compiled_wave(t, p[0], p[1], p[2]) - y


def fit(func=residuals, **options):
    return fastde.fit(func, BOX, **{"args": (T, Y), "rng": 1, **options})


def curve_fit(model=wave, x=T, y=Y, **options):
    return fastde.curve_fit(model, x, y, **{"bounds": BOUNDS, "rng": 1, **options})


def assert_like_scipy(ours, x=T, y=Y, **options):
    popt, pcov = optimize.curve_fit(wave, x, y, p0=TRUE, bounds=BOUNDS, ftol=1e-15, xtol=1e-15, gtol=1e-15, **options)
    np.testing.assert_allclose(ours[0], popt, rtol=1e-6)
    np.testing.assert_allclose(ours[1], pcov, rtol=1e-4, atol=1e-5 * pcov.diagonal().min())


@pytest.mark.parametrize("model", [wave, compiled_wave])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": SIGMA},
        {"sigma": SIGMA, "absolute_sigma": True},
        {"sigma": 0.05, "absolute_sigma": True},
        {"sigma": 0.01 * 0.5 ** abs(T[:, None] - T)},
        *({"loss": loss, "f_scale": 0.05} for loss in ("soft_l1", "huber", "cauchy", "arctan")),
    ],
    ids=" ".join,
)
def test_curve_fit_needs_no_start_to_agree_with_scipy(model, options):
    assert_like_scipy(curve_fit(model, **options), **options)


def test_the_result_of_fit_and_its_count_of_calls():
    calls = []
    result = fit(lambda p, t, y: calls.append(0) or residuals(p, t, y))
    assert (result.nfev, result.status, result.success) == (len(calls), fastde.Status.CONVERGED, True)
    assert result.history.nfev[-1] == result.nfev
    assert np.array_equal(result.residuals, residuals(result.x, T, Y))
    assert result.fun == pytest.approx(result.residuals @ result.residuals, rel=1e-14)
    assert np.array_equal(result.stderr, np.sqrt(result.cov.diagonal()))
    assert_like_scipy((result.x, result.cov))


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("seed", range(5))
def test_an_easy_fit_stops_by_itself_soon(noise, seed):
    y = 3 * np.exp(-0.5 * T) + 1 + noise * NOISE[0]
    result = fastde.fit(lambda p: p[0] * np.exp(-p[1] * T) + p[2] - y, [(0, 100), (0, 10), (-50, 50)], rng=seed)
    assert result.nfev < 3000
    np.testing.assert_allclose(result.x, [3, 0.5, 1], rtol=0.05 if noise else 1e-9)


def test_a_budget_or_a_target_replaces_that_rule():
    assert 19_980 < fit(max_evals=20_000).nfev <= 20_000
    assert fit(target=1.0).status == fastde.Status.TARGET
    assert curve_fit(maxfev=10**6, full_output=True)[2]["nfev"] <= 30_000


def test_another_method_stops_by_itself_too():
    result = fit(method="jade")
    assert result.status == fastde.Status.CONVERGED
    assert_like_scipy((result.x, result.cov))


def test_every_route_gives_the_same_bits(tmp_path):
    def bits(result):
        return result.nfev, result.x.tobytes(), result.cov.tobytes(), result.history.fun.tobytes()

    def plain(p, t, y):
        calls.append(0)
        if len(calls) % every == 0:
            raise KeyboardInterrupt
        return residuals(p, t, y)

    calls, every, options = [], 10**9, {"max_evals": 900, "loss": "soft_l1"}
    expected = bits(fit(**options))
    assert bits(fit(workers=2, **options)) == bits(fit(plain, **options)) == expected
    assert bits(fit(lambda rows, t, y: [residuals(p, t, y) for p in rows], vectorized=True, **options)) == expected
    with futures.ThreadPoolExecutor(2) as pool:
        assert bits(fit(plain, workers=pool, **options)) == expected
    every = 41
    for _ in range(60):
        try:
            result = fit(plain, checkpoint=tmp_path / "run", **options)
            break
        except fastde.Interrupted as interruption:
            assert np.isfinite(interruption.result.fun)
    assert bits(result) == expected
    with pytest.raises(ValueError, match="loss"):
        fit(plain, checkpoint=tmp_path / "run", max_evals=900)


def test_processes_fit_a_python_model():
    assert np.array_equal(curve_fit(workers=2, max_evals=150)[0], curve_fit(max_evals=150)[0])


@pytest.mark.parametrize("wrap", [lambda function: function, numba.njit])
def test_complex_data_counts_both_parts(wrap):
    frequencies = np.logspace(-1, 1, len(T))
    model = wrap(lambda w, r, tau: r / (1 + 1j * w * tau))
    z = model(frequencies, 5.0, 0.7) + NOISE[0] + 1j * NOISE[1]
    popt, pcov, details, *_ = fastde.curve_fit(model, frequencies, z, bounds=(0, 100), rng=1, full_output=True)
    theirs = optimize.curve_fit(lambda w, *p: model(w, *p).view(float), frequencies, z.view(float), p0=[5, 0.7])
    np.testing.assert_allclose(popt, theirs[0], rtol=1e-6)
    np.testing.assert_allclose(pcov, theirs[1], rtol=1e-3)
    assert np.array_equal(details["fvec"], model(frequencies, *popt) - z)
    np.testing.assert_allclose(
        fastde.curve_fit(model, frequencies, [z, z], bounds=(0, 100), rng=1)[1][1], pcov, rtol=1e-3
    )


def test_columns_with_gaps():
    table = pd.DataFrame({"t": T, "y": Y, "sigma": SIGMA}, index=np.arange(len(T))[::-1]).astype({"y": "Float64"})
    table.iloc[3, 0], table.iloc[7, 1] = np.nan, pd.NA
    whole = table.dropna().astype(float)
    ours = curve_fit(compiled_wave, table.t, table[["y"]], sigma=table.sigma, nan_policy="omit")
    assert_like_scipy(ours, whole.t, whole.y, sigma=whole.sigma)


def test_a_fixed_parameter_has_no_error_and_takes_no_degree_of_freedom():
    popt, pcov = curve_fit(bounds=([0, 0.3, 0.1], [100, 0.3, 10]))
    theirs = optimize.curve_fit(lambda t, a, f: wave(t, a, 0.3, f), T, Y, p0=[2, 3])
    assert (popt[1], pcov[1].any(), pcov[:, 1].any()) == (0.3, False, False)
    np.testing.assert_allclose(pcov[::2, ::2], theirs[1], rtol=1e-3)


def test_p0_starts_the_first_search():
    np.testing.assert_allclose(curve_fit(p0=TRUE, max_evals=60)[0], curve_fit()[0], rtol=1e-5)


def test_a_parameter_near_zero_or_far_from_it_gets_the_right_error():
    for offset in (0.0, 1e9):
        y = 2 * T + NOISE[0] - np.polyval(np.polyfit(T, NOISE[0], 1), T)
        line = lambda t, a, b, offset=offset: a * t + np.sin(b - offset)  # noqa: E731
        pcov = fastde.curve_fit(line, T, y, bounds=([0, offset - 1], [9, offset + 1]), rng=1)[1]
        np.testing.assert_allclose(pcov, np.polyfit(T, y, 1, cov=True)[1], rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "bounds", "cause", "doubtful"),
    [
        (lambda t, a, b, k: a * b * np.exp(-k * t), (0.1, 10), "cannot determine a, b", [1, 1, 0]),
        (lambda t, a, idle, k: a * np.exp(-k * t), (0.1, 10), "cannot determine idle", [0, 1, 0]),
        (lambda t, a, k: a * np.exp(-k * t), (0, [2, 10]), "a ended on a bound", [1, 0]),
    ],
)
def test_a_doubtful_parameter_gets_a_warning_and_no_error_bar(model, bounds, cause, doubtful):
    with pytest.warns(OptimizeWarning, match=cause):
        pcov = fastde.curve_fit(model, T, 3 * np.exp(-0.5 * T) + NOISE[0], bounds=bounds, rng=1)[1]
    assert np.isinf(pcov.diagonal()).tolist() == doubtful


def test_too_few_points_get_a_warning():
    with pytest.warns(OptimizeWarning, match="no more residuals than parameters"):
        assert np.isinf(curve_fit(x=T[:3], y=wave(T[:3], *TRUE))[1]).all()


def test_a_fit_under_a_constraint_sees_only_feasible_points():
    def guarded(p, t, y):
        assert p[0] + p[2] <= 4.9
        return residuals(p, t, y)

    limit = optimize.LinearConstraint([1, 0, 1], -np.inf, 4.9)
    theirs = optimize.minimize(
        lambda p: (residuals(p, T, Y) ** 2).sum(), TRUE, constraints=limit, method="SLSQP", tol=1e-14
    )
    for func in (guarded, residuals):
        with pytest.warns(OptimizeWarning, match=r"x\[0\], x\[2\] ended on a bound or a constraint"):
            np.testing.assert_allclose(fit(func, constraints=limit).x, theirs.x, rtol=1e-4)


@pytest.mark.parametrize("model", [wave, compiled_wave])
def test_rows_are_fitted_each_by_itself(model):
    rows, sigma = ROWS.copy(), SIGMA * np.arange(1, 7)[:, None]
    rows[2, 5], rows[4] = np.nan, rows[4] + 0.1
    popt, pcov = curve_fit(model, y=rows, sigma=sigma, absolute_sigma=True, nan_policy="omit")
    for row in range(6):
        kept = ~np.isnan(rows[row])
        assert_like_scipy((popt[row], pcov[row]), T[kept], rows[row, kept], sigma=sigma[row, kept], absolute_sigma=True)


def test_a_row_of_nan_disturbs_no_other_and_threads_change_no_bit():
    rows = np.vstack([ROWS[:2], np.full(len(T), np.nan)])
    popt, pcov = curve_fit(compiled_wave, y=rows, check_finite=False, workers=2)
    assert np.isnan(popt[2]).all() and np.isnan(pcov[2]).all()
    assert np.array_equal(popt[:2], curve_fit(compiled_wave, y=ROWS[:2])[0])
    assert_like_scipy((popt[1], pcov[1]), y=ROWS[1])


def test_a_recompiled_model_is_not_run_in_its_old_form():
    namespace = {"power": 1.0}
    model = numba.njit(eval("lambda t, a: a**power * t", namespace))
    assert fastde.curve_fit(model, T, 4 * T, bounds=(0, 9))[0] == pytest.approx(4)
    namespace["power"] = 2.0
    model.recompile()
    assert fastde.curve_fit(model, T, 4 * T, bounds=(0, 9))[0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bounds": (-np.inf, np.inf)}, r"finite ones. Give bounds=\(lowers, uppers\)"),
        ({"bounds": BOX}, r"must be \(lowers, uppers\)"),
        ({"p0": [1, 1]}, "of one length"),
        ({"p0": [1, 1, 99]}, "outside"),
        ({"model": lambda t, *p: t, "bounds": (0, 1)}, "number of parameters is unknown"),
        ({"y": np.where(T > 5, np.nan, Y)}, "nan_policy='omit'"),
        ({"y": Y * np.nan, "nan_policy": "omit"}, "no point is left"),
        ({"y": []}, "not be empty"),
        ({"nan_policy": "propagate"}, "nan_policy"),
        ({"sigma": SIGMA[1:]}, "sigma must be a number"),
        ({"sigma": 0 * SIGMA}, "sigma must be positive"),
        ({"sigma": np.ones((40, 40))}, "positive definite"),
        ({"model": lambda t, a, b, c: wave(t, a, b, c)[:, None]}, "one value for each point"),
        ({"loss": "l2"}, "loss"),
        ({"max_evals": 5}, "covariance takes a part"),
        ({"args": (1,)}, "takes no args"),
        ({"seed": 1}, "Use rng="),
    ],
)
def test_bad_input_is_refused(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        curve_fit(**options)


@pytest.mark.parametrize(
    ("func", "cause"),
    [
        (lambda p, t, y: None, "must return an array of residuals"),
        (lambda p, t, y: [], "no residuals"),
        (lambda p, t, y: y[: 5 + (p[0] > 50)] * p[0], "same number of residuals"),
        (numba.njit(lambda p, t, y: y[: 5 + (p[0] > 50)] * p[0]), "same number of residuals"),
        (fastde.problems.get("classic/sphere", 3), "returns one number"),
    ],
)
def test_bad_residuals_are_refused(func, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fit(func)


@pytest.mark.filterwarnings("ignore:all .* evaluations so far gave NaN")
def test_a_model_without_a_finite_value_is_an_error():
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        curve_fit(lambda t, a, b, c: t * np.nan, maxfev=300)


def test_a_search_that_is_cut_short_gets_a_warning():
    with pytest.warns(OptimizeWarning, match="stopped short of a minimum"):
        curve_fit(p0=[2.5, 0.4, 3.05], maxfev=19)


def test_a_python_model_gets_its_table_as_it_is():
    table = pd.DataFrame({"t": np.where(T[3] == T, np.nan, T), "label": "a"})
    ours = curve_fit(lambda d, a, k, f: wave(d["t"].values, a, k, f), table, nan_policy="omit", max_evals=200, p0=TRUE)
    assert_like_scipy(ours, np.delete(T, 3), np.delete(Y, 3))


def test_bounds_of_length_one_mean_one_parameter():
    assert fastde.curve_fit(lambda t, k, a=2: wave(t, a, k, 3), T, Y, bounds=([0], [10]), rng=1)[0].shape == (1,)


def test_a_narrow_start_region_is_no_limit_on_the_error():
    box = [(-np.inf, np.inf)] * 3
    result = fastde.fit(residuals, box, args=(T, Y), init_bounds=np.outer(TRUE, [0.9999, 1.0001]), max_evals=300, rng=1)
    assert_like_scipy((result.x, result.cov))


def test_rows_count_points_without_weight_as_one_fit_does():
    sigma = np.where(T > 6, np.inf, 1.0)
    np.testing.assert_allclose(curve_fit(y=Y[None], sigma=sigma)[1][0], curve_fit(sigma=sigma)[1], rtol=1e-4)
