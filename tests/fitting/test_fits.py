"""A batch does what a single fit does, and gives the same numbers."""

import pickle

import numpy as np
import pytest

import nnowiw_jax as nw

RNG = np.random.default_rng(7)
X = 10 * RNG.weibull(1.5, (30, 25))
rc = nw.Sample.right_censored
SAMPLES = [
    nw.Sample(X[0]),
    rc(np.minimum(X[1, :9], 11), X[1, :9] < 11),
    nw.Sample([4.0, 4.0, 4.0]),
    nw.Sample(1e9 * X[2, :3]),
    rc([3, 5], [0, 0]),
    nw.Sample(X[3:6].ravel(), RNG.integers(0, 4, 75)),
    rc([11, 35, 80, 100], [1, 1, 1, 0], weights=[1, 1, 1, 100_000]),
    nw.Sample([2.0]),
    nw.Sample(X[6, :22]),
    rc(np.minimum(X[7, :17], 8), X[7, :17] < 8),
]
HARDER = [
    nw.Sample.censored(np.floor(X[8]), np.floor(X[8]) + 1),
    nw.Sample.censored(np.floor(X[9, :21]), np.floor(X[9, :21]) + 1),
    nw.Sample(X[10][X[10] > 2], truncation=(2, None)),
    nw.Sample.progressive(np.sort(X[11, :6]), [2, 0, 0, 1, 0, 4]),
    rc([1e-30, 1e-9, 1e30], [1, 1, 0], weights=[1, 1, 10**6]),
]


def number(x):
    return np.nan if x is None else x


def assert_same(fits, samples, family, method="mle", ways=("profile", "wald", "bootstrap"), **options):
    """Each figure of the batch is that of the single fit, and NaN where that is refused."""
    asked = {"of": [*fits.params, "quantile(0.1)"], "replications": 39}
    limits = {way: fits.confint(0.9, way, **asked) for way in ways}
    band, median = fits.band("sf", [3, 9], method=ways[0], replications=39), fits.distribution.median()
    for i, sample in samples.items():
        try:
            fit = nw.fit(sample, family, method, **options)
        except nw.InputError as error:
            assert (fits.status[i], fits[i].status, fits[i].notes) == ("failed", "failed", [str(error)])
            figures = [fits.aic[i], fits.gof["ks"][i], median[i], *fits.covariance[i].flat, *band.lower[i]]
            assert np.isnan([*figures, *(own["quantile(0.1)"][0][i] for own in limits.values())]).all()
            continue
        assert (fits.status[i], fits.n[i], fits[i].params) == (fit.status, fit.n, pytest.approx(fit.params, rel=1e-6))
        for key in ("loglik", "aic", "aicc", "bic", "hqic"):
            assert getattr(fits, key)[i] == pytest.approx(getattr(fit, key), rel=1e-6)
        gof = [number(x) for x in fit.gof.values()]
        assert [x[i] for x in fits.gof.values()] == pytest.approx(gof, rel=1e-5, nan_ok=True)
        assert fits.covariance[i] == pytest.approx(number(fit.covariance), rel=1e-4, nan_ok=True)
        assert median[i] == pytest.approx(fit.distribution.median(), rel=1e-5)
        assert band.upper[i] == pytest.approx(fit.band("sf", [3, 9], method=ways[0], replications=39).upper, rel=1e-5)
        for way, found in limits.items():
            for name, pair in fit.confint(0.9, way, **asked).items():
                assert [x[i] for x in found[name]] == pytest.approx(pair, rel=1e-4), (i, way, name)


def test_samples_of_any_sizes():
    assert_same(nw.fit_many(SAMPLES, "weibull"), dict(enumerate(SAMPLES)), "weibull")


@pytest.mark.slow
def test_samples_of_any_kinds():
    assert_same(nw.fit_many(HARDER, "weibull"), dict(enumerate(HARDER)), "weibull")


@pytest.mark.slow
def test_an_array_whose_samples_differ_in_censoring_and_size():
    event, weights = np.where(np.arange(30) % 2, 12, np.inf)[:, None] > X, np.arange(25) < np.arange(1, 31)[:, None]
    fits = nw.fit_many(np.where(event, X, 12), "weibull", event=event, weights=weights)
    samples = {i: rc(np.where(event, X, 12)[i, : i + 1], event[i, : i + 1]) for i in (0, 4, 5, 28, 29)}
    assert_same(fits, samples, "weibull")


def test_a_large_batch_has_the_single_fits_limits():
    limits = nw.fit_many(X.reshape(5, 6, 25), "weibull").confint()
    assert limits["shape"][0].shape == limits.open["scale"][1].shape == (5, 6) and limits.notes == []
    for i in (0, 13, 29):
        for name, pair in nw.fit(X[i], "weibull").confint().items():
            assert [x.flat[i] for x in limits[name]] == pytest.approx(pair, rel=1e-6)


@pytest.mark.slow
def test_a_large_batch_with_several_shapes_has_the_single_fits_limits():
    x = nw.Distribution("nnowiw", eta=2.3, zeta=1.1, k=1.5, n=1.8).sample((24, 50), seed=3)
    band = nw.fit_many(x).band("quantile")
    for i in range(0, 24, 3):
        single = nw.fit(x[i]).band("quantile")
        assert [*band.lower[i], *band.upper[i]] == pytest.approx([*single.lower, *single.upper], rel=1e-3)


@pytest.mark.slow
def test_a_cure_family():
    life = np.where(np.arange(25) % 3, X[:3], np.inf)
    samples = [*(rc(np.minimum(x, 40), x < 40) for x in life), nw.Sample(X[3])]
    fits = nw.fit_many(samples, "cure:exponential")
    assert_same(fits, dict(enumerate(samples)), "cure:exponential", ways=("profile", "wald"))
    rows = nw.fit_many([s.left for s in samples], "cure:exponential", event=[s.left == s.right for s in samples])
    assert rows.status.tolist() == fits.status.tolist() == ["converged"] * 3 + ["failed"]


def test_an_estimator_takes_the_samples_that_it_applies_to():
    samples = [SAMPLES[0], SAMPLES[1], SAMPLES[8], HARDER[0], nw.Sample(X[0], np.full(25, 0.5))]
    assert_same(nw.fit_many(samples, "weibull", "cvm"), dict(enumerate(samples)), "weibull", "cvm", ("wald",))


def test_values_that_differ_by_sample():
    shapes = np.linspace(1, 2, len(SAMPLES))
    fits = nw.fit_many(SAMPLES, "weibull", fixed={"shape": shapes})
    limits = fits.confint()
    assert fits.free_parameters == 1 and (fits.status == "failed").tolist() == [i == 4 for i in range(10)]
    for i in (2, 7, 9):
        single = nw.fit(SAMPLES[i], "weibull", fixed={"shape": shapes[i]})
        assert [x[i] for x in limits["scale"]] == pytest.approx(single.confint()["scale"], rel=1e-5)
        assert limits["shape"][0][i] == shapes[i] and fits[::-1][9 - i].params == pytest.approx(single.params)


def test_a_sample_outside_the_support_fails_alone():
    samples = [nw.Sample(X[0] + 5), nw.Sample(X[1]), nw.Sample(X[2, :7] + 5)]
    fits = nw.fit_many(samples, "shifted:exponential", fixed={"shift": 5})
    assert fits.params["rate"] == pytest.approx([1 / X[0].mean(), np.nan, 1 / X[2, :7].mean()], nan_ok=True)
    assert "outside the support" in fits[1].notes[0]


def test_indexing():
    fits = nw.fit_many(X.reshape(5, 6, 25), "weibull")
    assert len(fits) == 5 and [type(x) for x in (fits[1], fits[1, 2], fits[-1][0])] == [nw.Fits, nw.Fit, nw.Fit]
    assert fits[1][2].params == fits[1, 2].params == nw.fit(X[8], "weibull").params
    some = pickle.loads(pickle.dumps(fits[fits.params["shape"] > 1.7]))
    wanted = fits.confint(method="wald")["scale"][0][fits.params["shape"] > 1.7]
    assert some.confint(method="wald")["scale"][0] == pytest.approx(wanted)
    with pytest.raises(IndexError):
        fits[5]
    loaded = nw.load(fits.to_dict())
    assert np.array_equal(loaded[2].bic, fits.bic[2]) and loaded.distribution.sf(9) == pytest.approx(
        fits.distribution.sf(9)
    )
    with pytest.raises(nw.InputError, match="does not hold"):
        loaded.confint()


def test_interval_data_have_an_axis_for_their_bounds():
    samples = [batteries := nw.dataset("batteries"), SAMPLES[0], SAMPLES[8]]
    fits, single = nw.fit_many(samples, "weibull"), nw.fit(batteries, "weibull")
    assert fits.loglik[:, 0] == pytest.approx([single.loglik.at_lower, single.loglik.at_upper])
    assert fits.loglik[0, 1] == fits.loglik[1, 1] and fits[:, 0].params["shape"].at_upper == pytest.approx(
        fits.params["shape"][1, 0]
    )
    assert isinstance(nw.fit_many(samples[1:], "weibull")[:], nw.Fits)
    censored = nw.fit_many(samples, "weibull", reading="censored")
    assert censored.loglik[0] == pytest.approx(nw.fit(batteries, "weibull", reading="censored").loglik)


def test_lists_of_plain_values():
    assert nw.fit_many([X[0], X[1, :5], []], "weibull").status.tolist() == ["converged", "converged", "failed"]
    with pytest.raises(nw.InputError, match=r"samples\[1\].*must be positive"):
        nw.fit_many([X[0], [1, -2]], "weibull")
    fits = nw.fit_many([[1, -2, 3], [0]], "weibull", invalid="fail")
    assert "must be positive" in fits[0].notes[0] and np.isnan(fits.confint()["shape"]).all()
    assert "2 of the 2 fits: The fit failed" in fits.band("sf", 1).notes[0]


@pytest.mark.slow
def test_two_batches_side_by_side():
    first, second = nw.fit_many(SAMPLES[:4], "exponential"), nw.fit_many([*SAMPLES[4:6], *SAMPLES[8:]], "exponential")
    limits = nw.confint([first, second], of={"R": nw.stress_strength})
    assert np.isnan(limits["R"][0][0])
    for i in (1, 2):
        single = nw.confint([first[i], second[i]], of={"R": nw.stress_strength})
        assert [x[i] for x in limits["R"]] == pytest.approx(single["R"], rel=1e-6)
