"""One VSplineNormal that holds many tracks, against one variable for each."""

import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor.graph.traversal import ancestors

import bayes_vspline as bv
from bayes_vspline.bayes.compat import pm
from tests.bayes.own_model.test_own_model import at, value

LENGTHS = {"ann": 9, "bo": 25, "cy": 3}
BETAS, LAGS = np.array([0.1, 2.0, 0.5]), np.array([0.2, -0.4, 0.0])


def interleaved():
    """Labels, times and values on two axes, with the rows shuffled."""
    tracks = [bv.simulate(n, axes=2, random_seed=n) for n in LENGTHS.values()]
    labels = np.repeat(list(LENGTHS), list(LENGTHS.values()))
    t = np.concatenate([each.t + 5 * i for i, each in enumerate(tracks)])
    observed = np.concatenate([np.stack([each.y.T, each.v.T], axis=-1) for each in tracks], axis=1)
    observed[0, 4], observed[:, 12, 1] = np.nan, np.nan
    order = np.random.default_rng(0).permutation(len(t))
    return labels[order], t[order], observed[:, order]


LABELS, T, OBSERVED = interleaved()
DATES = np.datetime64("2025-01-01") + (1e6 * T).astype("timedelta64[us]")
SCALE, BIAS = np.linspace(1, 2, len(T)), np.outer(T / 10, [0, 1])
WEIGHTS = [np.linspace(1, 3, n - 1) for n in LENGTHS.values()]


def options(kind, index=None):
    """The arguments for all the tracks, or for one of them."""
    rows = slice(None) if index is None else list(LENGTHS)[index] == LABELS
    tracks = slice(None) if index is None else index
    own = {"track": LABELS} if index is None else {}
    own |= {"t": T[rows], "observed": OBSERVED[:, rows], "sigma2": 1.0, "gamma": 4.0}
    own["beta"] = pm.HalfFlat("size") * BETAS[tracks]
    if kind == "dated":
        own |= {"t": DATES[rows], "tau2": 9.0, "memory": 2.0}
    if kind == "everything":
        own["sigma2"] = np.array([[1.0], [2.0]]) if index is None else np.array([1.0, 2.0])
        own["v_noise"] = bv.Noise(scale=SCALE[rows], drift=(0.2, 5), lag=pt.as_tensor(LAGS)[tracks])
        own |= {"mu": BIAS[rows], "weights": np.concatenate(WEIGHTS) if index is None else WEIGHTS[index]}
    return own


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "dated", "everything"])
def test_the_density_and_the_paths_are_those_of_separate_variables(kind):
    def model_of(index):
        with pm.Model() as model:
            bv.VSplineNormal("track", **options(kind, index))
        return model, model.compile_fn(model.observedlogp, mode="FAST_COMPILE")({"size_log__": 0.0})

    fleet, total = model_of(None)
    paths = bv.posterior_path("track", at(size=1.0), model=fleet)
    assert list(paths) == list(LENGTHS)
    for index, label in enumerate(LENGTHS):
        alone, logp = model_of(index)
        total = total - logp
        expected = bv.posterior_path("track", at(size=1.0), model=alone)
        assert_allclose(paths[label].to_dataframe(), expected.to_dataframe(), rtol=1e-7, atol=1e-7)
        assert_allclose(paths[label].idata.observed_data["v"], OBSERVED[:, label == LABELS, 1].T)
    assert total == pytest.approx(0, abs=1e-7)


@pytest.mark.slow
def test_drawn_tracks_are_independent_and_have_their_own_roughness():
    t, track = np.array([0.0, 7, 1, 9, 2]), [0, 1, 0, 1, 0]
    draws = pm.draw(
        bv.VSplineNormal.dist(t, 1e-9, np.array([1.0, 8.0]), 1, track=track, size=4000),
        random_seed=0,
        mode="FAST_COMPILE",
    )
    assert_allclose(np.cov(draws[:, [4, 3], 1].T), [[2, 0], [0, 16]], rtol=0.08, atol=0.25)


def test_the_graph_does_not_grow_with_the_fleet():
    def nodes(count):
        t, track, beta = np.tile(np.arange(4.0), count), np.repeat(np.arange(count), 4), pt.vector()
        logp = pm.logp(bv.VSplineNormal.dist(t, 1, beta, 1, track=track), np.zeros((len(t), 2)))
        return len(list(ancestors([pt.grad(logp, beta)])))

    assert nodes(3) == nodes(300)


@pytest.mark.slow
def test_a_tensor_of_the_wrong_length_is_refused_when_it_is_known():
    beta = pt.vector()
    logp = pm.logp(bv.VSplineNormal.dist(T, 1, beta, 1, track=LABELS), OBSERVED)
    assert np.isfinite(value(pm.logp(bv.VSplineNormal.dist(T, 1, BETAS, 1, track=LABELS), OBSERVED))).all()
    with pytest.raises((ValueError, AssertionError)):
        logp.eval({beta: np.ones(2)}, mode="FAST_COMPILE")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"track": LABELS[1:]}, "one label for each"),
        ({"track": [None, *LABELS[1:]]}, "row 0 has none"),
        ({"track": ["di", *LABELS[1:]]}, "track 'di': too few rows"),
        ({"beta": np.ones(2)}, "beta runs over the 3 tracks"),
        ({"weights": np.ones(36)}, "34 entries"),
        ({"t": pt.vector()}, "t must be an array"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(bv.InputError, match=message):
        bv.VSplineNormal.dist(**{"t": T, "sigma2": 1, "beta": 1, "gamma": 1, "track": LABELS} | given)
