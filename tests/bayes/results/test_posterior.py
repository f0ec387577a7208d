import os
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import nutpie
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.signal import lfilter
from scipy.special import logsumexp

import bayes_vspline as bv
from bayes_vspline.bayes.compat import az, pm
from bayes_vspline.bayes.inference_data import groups_of
from bayes_vspline.bayes.results.posterior import from_draws
from bayes_vspline.bayes.sampler import metropolis, models, nuts
from bayes_vspline.bayes.sampler.priors import default_scales
from bayes_vspline.bayes.sampler.pymc_samplers import _starts_like, _unconstrained
from bayes_vspline.bayes.sampler.target import Target
from bayes_vspline.model.arguments import observe
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import StateSpace, solver_for
from bayes_vspline.spline.tuning import Tuned
from tests.paths import score, shape, signals
from tests.references import messy_track

QUIET = {"random_seed": 1, "progressbar": False}
NAMES = ["sigma2", "beta", "gamma"]


def on_a_grid(data, scales):
    """Parameters on a grid, and the logarithm of likelihood × half-normal priors on standard deviations."""
    sds = np.exp([a.ravel() for a in np.meshgrid(*[np.linspace(-3.5, 1.5, 60)] * 3)])
    grid = Parameters(sds[0] ** 2, sds[1] ** 2, (sds[0] / sds[2]) ** 2)
    log_prior = (np.log(sds) - sds**2 / (2 * scales[:, None])).sum(axis=0)
    return grid, log_prior - (np.add(*StateSpace(data).evidences(grid)) + data.dof * np.log(2 * np.pi)) / 2


def log_density(target, z):
    """Call the sampler's callback as the sampler would."""
    callback, _, packed = target.native()
    arrays = z.copy(), np.zeros(len(z)), np.zeros(1), packed
    assert callback.ctypes(len(z), *(np.ctypeslib.as_ctypes(each) for each in arrays)) == 0
    return arrays[2][0], arrays[1]


def assert_same_posterior(a, b):
    a, b = a.summary(), b.summary()
    error = np.sqrt(a["sd"] ** 2 / a["ess_bulk"] + b["sd"] ** 2 / b["ess_bulk"])
    assert (np.abs(a["mean"] - b["mean"]) < 4 * error).all()
    assert_allclose(a["sd"], b["sd"], rtol=0.2)


def test_draws_match_quadrature(post, track):
    data = observe(*track[:3])
    grid, log_density = on_a_grid(data, default_scales(data))
    for name in NAMES:
        draws, weights = np.log(post.idata.posterior[name].values), np.exp(log_density - log_density.max())
        assert draws.mean() == pytest.approx(
            np.average(np.log(getattr(grid, name)), weights=weights), abs=0.08 * draws.std()
        )


@pytest.mark.slow
def test_engines_agree_and_recover_the_truth(post, track):
    dense = bv.sample(*track[:3], engine="dense", **QUIET)
    assert_same_posterior(post, dense)
    for table in (post.summary().loc[NAMES], dense.summary().loc[NAMES]):
        assert (table["r_hat"] <= 1.01).all()
        assert (np.abs(table["mean"] - [1, 0.1, 4]) < 3 * table["sd"]).all()
    gaps = dense.compare_to_limit().table["position_sd"]
    assert 0 < gaps["finite tau2"] < 1e-3 < gaps["hyperparameters"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "linked", "memory", "faults", "floors", "fixed"])
def test_the_target_and_both_models_have_one_density(kind):
    noise = {"y_noise": bv.Noise(rho="estimate"), "v_noise": bv.Noise(drift=(0.2, 3))}
    options = {
        "linked": {"weights": "adaptive", "order": 3, **noise},
        "memory": {"memory": "estimate", "v_noise": bv.Noise(factor=0.9, lag=0.2)},
        "faults": {"v_noise": bv.Noise(factor="estimate", lag="estimate", drift="estimate")},
    }
    data = observe(*messy_track(0), **options.get(kind, {}))
    best = Parameters(0.1, 0.1, 1, tau2=np.inf if kind == "plain" else 5.0)
    best = best._replace(memory=2.0, factor=0.9, lag=0.2) if kind == "memory" else best
    tuned = Tuned(solver_for("statespace", data), best, (), fixed=("v_variance",) * (kind == "fixed"))
    tuned = tuned._replace(floors=(0.1, 0.1)) if kind == "floors" else tuned
    target = Target(tuned)
    z = np.random.default_rng(0).standard_normal((2, len(target.names)))
    expected = log_density(target, z[0])[0] - log_density(target, z[1])[0]
    if kind != "faults":  # the engine puts a finite τ² at the first late velocity, and the models at the first row
        assert -np.diff(target.log_density(z))[0] == pytest.approx(expected, abs=1e-6)
    for engine in ["statespace", "dense"][: 2 - (kind == "plain")]:
        model = models.build(tuned, engine, {})
        logp = model.compile_fn(model.logp(), mode="FAST_COMPILE")
        starts = [p._asdict() for p in target.parameters(z).each()]
        a, b = (
            logp({v.name: x for v, x in zip(model.value_vars, point, strict=True)})
            for point in _unconstrained(model, starts)
        )
        assert a - b == pytest.approx(expected, abs=1e-6)
    assert_allclose(
        log_density(target, z[0])[1], approx_fprime(z[0], lambda x: log_density(target, x)[0], 1e-6), atol=1e-4
    )


def test_units_do_not_matter_and_other_data_do_not_compile_again(post, track, monkeypatch):
    monkeypatch.delattr(nutpie, "compile_pymc_model")
    t, y, v = track[:3]
    scaled = bv.sample(1.7e9 + 60 * t, 5e6 + 1e3 * y, v * 1e3 / 60, **QUIET)
    assert_allclose(scaled.summary()["50.0%"] / [1e6, 1e6 / 60**3, 60**2, 60**3], post.summary()["50.0%"], rtol=0.05)
    longer = bv.sample(*bv.simulate(2000, sigma2=3, axes=2, random_seed=0)[:3], **QUIET).summary()
    assert_allclose(longer.loc[NAMES, "mean"], [3, 0.1, 4], rtol=0.1)


def test_means_and_bands_integrate_over_all_draws(post):
    times, draws = np.array([-3.0, 7.3, 20.0]), post.idata.posterior
    sets = Parameters(*(draws[name].values.ravel() for name in NAMES)).each()
    means, variances = np.array([post._solver.moments(p, times, 1) for p in sets])[:, :, 0].swapaxes(0, 1)
    sd = np.sqrt(variances.mean(axis=0) + means.var(axis=0))
    assert_allclose((post.mean(times, 1) - means.mean(axis=0)) / sd, 0, atol=0.003)
    assert_allclose(post.std(times, 1), sd, rtol=0.003)
    for limit, share in zip(post.band(times, 1, prob=0.9), [0.05, 0.95], strict=True):
        assert_allclose(stats.norm.cdf(limit, means, np.sqrt(variances)).mean(axis=0), share, atol=0.001)
    assert_allclose(post.draw(times, 5000, 1, random_seed=0).std(axis=0), sd, rtol=0.04)


def test_a_posterior_takes_any_fields_of_the_parameters_from_given_draws(tmp_path):
    t, y, v, *_ = bv.simulate(40, random_seed=0)
    data = observe(t, y, v, v_noise=bv.Noise(lag="estimate", drift=(0.3, 5)))
    rng, solver = np.random.default_rng(0), solver_for("statespace", data)
    draws = {"beta": rng.lognormal(-2, 0.3, (2, 300)), "v_drift": rng.lognormal(0, 0.5, (2, 300))}
    draws["lag"] = rng.normal(0, 0.2, (2, 300))
    best = Parameters(1.0, 0.1, 4.0)
    post = from_draws(Tuned(solver, best, ()), draws, {"diverging": np.zeros((2, 300), bool)}, seed=0)
    means = [solver.moments(p, t, 1)[0][0] for p in best._replace(**{k: x.ravel() for k, x in draws.items()}).each()]
    assert_allclose(post.mean(t, 1), np.mean(means, axis=0), atol=0.002)
    assert list(post.summary().index) == ["sigma2", "beta", "gamma", "lag", "v_drift", "lam"]
    assert list(post.summary().query("fixed").index) == ["sigma2", "gamma"]
    post.save(tmp_path / "a.nc")
    assert_allclose(bv.load(tmp_path / "a.nc").band(t), post.band(t))
    with pytest.raises(bv.InputError, match="without PyMC"):
        _ = post.model


@pytest.mark.slow
def test_the_default_posterior_of_a_long_track_needs_neither_pymc_nor_nutpie():
    code = "import sys, bayes_vspline as bv; post = bv.sample(*bv.simulate(400, random_seed=0)[:3], random_seed=0); "
    code += "post.summary(), post.check(); assert not {'pymc', 'pytensor', 'nutpie'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_gap_from_finite_tau2_shrinks(post):
    comparison = post.compare_to_limit()
    assert 0 < comparison.max_gap_sd < 0.3
    assert comparison.table.loc["finite tau2", "position"] == 0
    sweep = comparison.sweep["position"].to_numpy()
    assert_allclose(sweep[3:-1] / sweep[4:], 10, rtol=0.02)
    assert "closed-form limit" in str(comparison)


@pytest.mark.slow
def test_loo_agrees_with_refits(post, track):
    data, exact = observe(*track[:3]), []
    scales = default_scales(data)
    whole = logsumexp(on_a_grid(data, scales)[1])
    for i in range(len(track.t)):
        exact.append(whole - logsumexp(on_a_grid(observe(*(np.delete(a, i) for a in track[:3])), scales)[1]))
    loo = post.loo()
    assert_allclose(loo.loo_i if hasattr(loo, "loo_i") else loo.elpd_i, exact, atol=0.08)


def test_arviz_reads_dated_unsorted_axes():
    t, y, v, *_ = bv.simulate(30, axes=2, random_seed=0)
    t[4], y[7], v[7], y[9, 0] = t[3], np.nan, np.nan, np.nan
    times = np.datetime64("2025-01-01", "ns") + (t * 1e9).astype("timedelta64[ns]")
    idata = bv.sample(times[::-1], y[::-1], v[::-1], draws=200, **QUIET).idata
    assert (idata.observed_data["time"] == times[::-1]).all()
    assert_allclose(idata.observed_data["y"], y[::-1])
    assert_allclose(idata.posterior_predictive["v"].mean(["chain", "draw"]), v[::-1], atol=2)
    assert idata.log_likelihood["row"].shape == (4, 200, 29)
    assert set(az.summary(idata).index) == {*NAMES, "lam"}
    assert az.loo(idata).n_data_points == 29
    assert (az.plot_ppc if hasattr(az, "plot_ppc") else az.plot_ppc_dist)(idata) is not None


def test_long_tracks_are_replicated_on_request(track, monkeypatch):
    monkeypatch.setattr("bayes_vspline.bayes.results.averaged._REPLICATED_VALUES", 1000)
    post = bv.sample(*track[:3], **QUIET)
    assert "log_likelihood" not in groups_of(post.idata)
    post.replicate(40)
    assert post.idata.posterior_predictive["y"].shape == (4, 10, 40)


@pytest.mark.slow
def test_priors_are_replaceable(track):
    post = bv.sample(*track[:2], priors={"beta": pm.Uniform.dist(2, 2.1)}, **QUIET)
    assert 2 < post.idata.posterior["beta"].min() < post.idata.posterior["beta"].max() < 2.1
    assert (post.idata.posterior["gamma"] == 0).all()


@pytest.mark.slow
def test_rho_is_sampled():
    linked = bv.Noise(rho="estimate")
    table = bv.sample(
        *bv.simulate(1000, beta=0.001, rho=0.7, random_seed=0)[:3], y_noise=linked, v_noise=bv.Noise(rho=0.7), **QUIET
    ).summary()
    assert table.loc["y_rho", "2.5%"] < 0.7 < table.loc["y_rho", "97.5%"] < 0.9


def test_poor_chains_are_warned_about(track):
    with pytest.warns(UserWarning, match="effective sample size|disagree"):
        assert bv.sample(*track[:3], draws=20, **QUIET).notes


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
def test_noise_free_velocities_leave_the_position_noise_right():
    t = np.arange(200.0)
    post = bv.sample(t, np.random.default_rng(0).normal(2 * t, 3), np.full(200, 2.0), draws=100, **QUIET)
    assert post.summary().loc["sigma2", "mean"] == pytest.approx(9, rel=0.25)
    assert_allclose(post.band(100.0), [199.6, 200.4], atol=0.4)


def test_a_line_is_returned():
    t = np.arange(10.0)
    with pytest.warns(UserWarning, match="straight line"):
        post = bv.sample(t, 3 + 2 * t, np.full(10, 2.0), **QUIET)
    assert_allclose(post.band([-1, 20]), [[1, 43]] * 2)
    assert post.check().ok


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"lam": pm.HalfNormal.dist()}}, "'sigma2'"),
        ({"priors": {"beta": 3}}, "scalar distribution"),
        ({"tau2": -1}, "tau2"),
        ({"tau2": np.inf, "engine": "dense"}, "statespace"),
        ({"order": 4}, "dense"),
        ({"draws": 0}, "draws"),
    ],
)
def test_bad_input(track, options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.sample(*track[:3], **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_velocity_bands_cover_paths_from_outside_the_model():
    for tracks in [
        [shape(name, seed) for seed in range(8)] for name in ("sine, 20 rows", "sine, 50 rows", "sinusoidal speed")
    ] + [signals(0)]:
        assert score(bv.sample, tracks, draws=200, **QUIET)[:, 3].mean() >= 0.88


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_floor_is_kept_and_said_unless_gamma_has_a_prior():
    track = shape("sinusoidal speed", 0)[:3]
    post, own = bv.sample(*track, **QUIET), bv.sample(*track, priors={"gamma": pm.LogNormal.dist(12, 0.1)}, **QUIET)
    assert 'memory="estimate"' in post.notes[0]
    assert_allclose((post.idata.posterior["sigma2"] / post.idata.posterior["gamma"]).mean(), 0.04, rtol=0.25)
    assert own.summary().loc["gamma", "mean"] == pytest.approx(np.exp(12), rel=0.3)
    for each in (post, own):
        names = [rv.name for rv in each.model.free_RVs]
        copy = pickle.loads(pickle.dumps(each))
        assert_allclose(copy.band([3.5]), each.band([3.5]))
        assert [rv.name for rv in copy.model.free_RVs] == names


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [{}, {"memory": "estimate", "weights": "estimate"}])
def test_metropolis_and_nuts_have_one_posterior(options):
    t, y, v, *_ = bv.simulate(1500 if options else 6000, random_seed=0)
    if options:  # an acceleration that lasts some five rows, which the data can tell
        rng = np.random.default_rng(0)
        velocity = np.cumsum(lfilter([0.02], [1, -0.98], rng.standard_normal(10 * len(t))))
        t = np.arange(len(t), dtype=float)
        y, v = rng.normal((np.cumsum(velocity) - velocity / 2)[::10] / 10, 1), rng.normal(velocity[::10], 0.2)
    track = t, y, v
    quick, nuts = bv.sample(*track, **options, **QUIET), bv.sample(*track, nuts_sampler="nutpie", **options, **QUIET)
    assert [each._draws_of.attrs.get("sampler") for each in (quick, nuts)] == ["metropolis", None]
    assert quick.summary()["ess_bulk"].min() > 1000
    assert set(quick._groups["sample_stats"]) <= set(nuts._groups["sample_stats"])
    if options:
        assert "conditional on the weights" in quick.notes[-1]
        assert quick.compare_to_limit().max_gap_sd < 0.5
        assert np.all(quick.std(track[0], 2) > 0)
    for name in quick._draws_of:  # as logarithms, since a memory's tail is long
        a, b = (np.log(each._draws_of[name].values) for each in (quick, nuts))
        assert a.mean() == pytest.approx(b.mean(), abs=0.15 * a.std())
        assert a.std() == pytest.approx(b.std(), rel=0.12)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_chains_do_not_stick_in_a_long_tail():
    post = bv.sample(*shape("stop and go", 0)[:3], memory="estimate", weights="estimate", **QUIET)
    assert post.summary()["ess_bulk"].min() > 500


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["sine, 20 rows", "sine, 50 rows"])
def test_nuts_does_not_diverge_on_the_memory_of_a_sine(name):
    posts = [bv.sample(*shape(name, i)[:3], memory="estimate", random_seed=i, progressbar=False) for i in range(10)]
    assert all(post._groups["sample_stats"]["depth"].max() > 0 for post in posts)
    assert sum(bool(post._groups["sample_stats"]["diverging"].any()) for post in posts) <= 1


@pytest.mark.slow
def test_nor_does_it_with_a_prior_of_ones_own():
    priors = {"sigma2": pm.LogNormal.dist(-5, 2)}
    post = bv.sample(*shape("sine, 50 rows", 0)[:3], memory="estimate", priors=priors, **QUIET)
    assert not post._groups["sample_stats"]["diverging"].any()
    assert np.all(pm.draw(post.model["beta"], 3, mode="FAST_COMPILE") > 0)


def test_poor_acceptance_falls_back_to_nuts(monkeypatch):
    monkeypatch.setattr(metropolis, "_GOOD_EFFICIENCY", 1.0)
    assert "sampler" not in bv.sample(*bv.simulate(5001, random_seed=0)[:3], draws=300, **QUIET)._draws_of.attrs


def test_nutpies_public_route_gives_the_same_draws(post, track, monkeypatch):
    monkeypatch.setattr(nuts, "fields", lambda kind: [])
    assert_allclose(bv.sample(*track[:3], **QUIET).summary(), post.summary())


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"nuts_sampler": "nutpie"}, {"nuts_sampler": "pymc", "cores": 1}])
def test_an_interrupt_is_raised(options, monkeypatch):
    owner, name = (pm, "sample") if "cores" in options else (nutpie, "sample") if options else (metropolis, "run")
    original = getattr(owner, name)

    def soon_interrupted(*args, **keywords):
        if "cores" in options:
            keywords["callback"] = lambda trace, draw: signal.raise_signal(signal.SIGINT) if len(trace) > 20 else None
        else:
            threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        return original(*args, **keywords)

    monkeypatch.setattr(owner, name, soon_interrupted)
    with pytest.raises(KeyboardInterrupt):
        bv.sample(*bv.simulate(20_000, random_seed=0)[:3], draws=100_000, tune=10, **options, **QUIET)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_tuning_and_distinct_starts(track):
    assert bv.sample(*track[:3], tune=0, **QUIET).summary().loc["sigma2", "50.0%"] == pytest.approx(1, rel=0.5)
    start = _starts_like(list(np.eye(8)[:, :3]))
    assert len({tuple(start(seed)) for seed in range(0, 64, 8)}) == 8


@pytest.mark.parametrize("axes", [None, 2])
def test_loo_pit_is_uniform(axes):
    idata = bv.sample(*bv.simulate(150, axes=axes, random_seed=0)[:3], draws=200, **QUIET).idata
    pit = az.loo_pit(idata, y="y") if hasattr(az, "plot_ppc") else az.loo_pit(idata)["y"]
    assert stats.kstest(np.ravel(pit), "uniform").pvalue > 0.05


def test_loo_pit_allows_for_missing_values():
    t, y, v, *_ = bv.simulate(150, random_seed=0)
    y[::10] = np.nan
    idata = bv.sample(t, y, v, draws=200, **QUIET).idata
    pit = az.loo_pit(idata, y="y") if hasattr(az, "plot_ppc") else az.loo_pit(idata)["y"]
    assert stats.kstest(np.ravel(pit)[~np.isnan(y)], "uniform").pvalue > 0.05


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_floor_is_a_prior_in_the_model_too():
    t = np.arange(300.0)
    post = bv.sample(
        t, np.round(t / 10 + 3 * np.sin(t / 100)), priors={"beta": pm.LogNormal.dist(-8, 3)}, draws=200, **QUIET
    )
    assert [rv.name for rv in post.model.free_RVs] == ["sigma2", "beta"]
    lower, upper = post.summary().loc["sigma2", ["2.5%", "97.5%"]]
    assert 1 / 48 < lower < 1 / 12 < upper < 1 / 3
