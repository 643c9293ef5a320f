"""Batches whose rows stay on the device: the same answers as on the host, and no more traffic for more samples."""

import collections
import pickle
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw
from nnowiw_jax.numerics.kernels import Kernel
from nnowiw_jax.optimisation import resident
from tests.compiling import unoptimised
from tests.sweeps import swept

RNG = np.random.default_rng(0)
LIFE, END = 9 * RNG.weibull(1.7, (2, 35, 30)), RNG.exponential(20, (2, 35, 30))
X, EVENT = np.minimum(LIFE, END), LIFE < END
WEIGHTS = RNG.integers(0, 4, X.shape)


def stays(fits):
    return fits._solved.parts[0][1].problem.model.batch.resident is not None


def assert_same(found, expected):
    assert (found.status == expected.status).all()
    np.testing.assert_allclose(found.loglik, expected.loglik, 1e-9, 1e-5)
    regular = expected.status == "converged"
    for name in expected.params:
        np.testing.assert_allclose(found.params[name][regular], expected.params[name][regular], 1e-5)
        np.testing.assert_allclose(found.stderr[name][regular], expected.stderr[name][regular], 1e-3)


@pytest.fixture
def traffic(monkeypatch):
    """Counts the calls of kernels, and the arrays and bytes that go to them from the host, and come back."""
    counts, first, fetch = collections.Counter(), Kernel.first, np.asarray

    def called(self, *args, device=None):
        compiled, found = first(self, *args, device=device)

        def counted(*args):
            sent = [x for x in jax.tree.leaves(args) if not isinstance(x, jax.Array)]
            counts.update(calls=1, sent=len(sent), bytes_sent=sum(x.nbytes for x in sent))

        counted(*args)
        return lambda *args: (counted(*args), compiled(*args))[1], found

    def fetched(x, *args, **options):
        if isinstance(x, jax.Array):
            counts.update(fetched=1, bytes_fetched=x.nbytes)
        return fetch(x, *args, **options)

    monkeypatch.setattr(Kernel, "first", called)
    monkeypatch.setattr(np, "asarray", fetched)

    def measured(work):
        counts.clear()
        work()
        return counts.copy()

    return measured


def test_jax_arrays_get_scipys_censored_estimates():
    x = jnp.asarray(X[0], jnp.float32)
    fits = nw.fit_many(x, "weibull", event=jnp.asarray(EVENT[0]))
    assert stays(fits)
    for row in range(3):
        data = stats.CensoredData.right_censored(np.asarray(x, float)[row], ~EVENT[0, row])
        shape, _, scale = stats.weibull_min.fit(data, floc=0)
        assert [fits.params["shape"][row], fits.params["scale"][row]] == pytest.approx([shape, scale], 1e-4)
        assert fits[row].params["shape"] == pytest.approx(fits.params["shape"][row], 1e-7)


def test_the_result_outlives_its_arrays_and_a_pickle_keeps_their_digits():
    with jax.enable_x64():
        x, event = jnp.asarray(X[0]), jnp.asarray(EVENT[0])
    fits, expected = nw.fit_many(x, "weibull", event=event), nw.fit_many(X[0], "weibull", event=EVENT[0])
    x.delete()
    event.delete()
    assert fits.to_dict()["call"] == expected.to_dict()["call"]
    for own in (pickle.loads(pickle.dumps(fits)), fits):
        assert own[4].loglik == expected[4].loglik
        np.testing.assert_allclose(own.gof["ks"], expected.gof["ks"], 1e-9)
        np.testing.assert_allclose(own[::-1].stderr["scale"], expected.stderr["scale"][::-1], 1e-7)


def test_bad_values_get_the_hosts_errors():
    x = jnp.asarray(X[0], jnp.float32)
    with pytest.raises(nw.InputError, match=r"samples\[3, 2\] is -1"):
        nw.fit_many(x.at[3, 2].set(-1), "weibull", event=EVENT[0])
    fits = nw.fit_many(x.at[3, 2].set(np.nan), "weibull", event=EVENT[0], invalid="fail")
    assert np.flatnonzero(fits.status == "failed").tolist() == [3]
    with pytest.raises(nw.InputError, match=r"event.* is 2"):
        nw.fit_many(x, "weibull", event=EVENT[0] + 1)
    with pytest.raises(nw.InputError, match="does not broadcast"):
        nw.fit_many(x, "weibull", event=EVENT[0, :, :7])


@pytest.mark.parametrize(
    ("family", "x", "options"),
    swept(
        ("weibull", np.where(WEIGHTS > 0, X, np.nan), {"event": EVENT, "weights": WEIGHTS}),
        ("weibull", X, {"event": np.ones(30)}),
        ("weibull", X, {"event": EVENT & (np.arange(35) > 1)[:, None]}),
        ("weibull", np.ceil(X).astype(int), {"weights": np.arange(1, 31)}),
        ("weibull", X[0, :, :2], {}),
        ("weibull", X[0, 0], {}),
        ("weibull", X * 1e-200, {"event": EVENT, "fixed": {"shape": np.linspace(1, 3, 35)}}),
        ("weibull", X * 1e200, {"event": EVENT, "bounds": {"shape": (1.6, None)}}),
        ("weibull", X, {"event": EVENT, "precision": "mixed"}),
        ("weibull", RNG.weibull(2, (70, 10_000)), {"start": {"shape": 1, "scale": 1}}),
        ("weibull", RNG.weibull(2, (2100, 11)), {}),
        ("gamma", RNG.weibull(2, (3, 2000)), {}),
        ("lognormal", X, {"event": EVENT, "solver": "lbfgs"}),
        ("chen", X, {"event": EVENT}),
        ("burr12", X, {"event": EVENT}),
        ("cure:weibull", X, {"event": EVENT}),
        ("mixture:exponential+exponential", X[0], {}),
        every=6,
    ),
)
def test_a_batch_on_the_device_is_the_batch_on_the_host(monkeypatch, family, x, options):
    expected = nw.fit_many(x, family, **options)
    monkeypatch.setattr(resident, "LARGE", 0)
    found = nw.fit_many(x, family, **options)
    assert stays(found) and not stays(expected)
    assert_same(found, expected)
    np.testing.assert_array_equal(found.n, expected.n)


WEIBULL = {"shape": nw.Interval(1.5, 2), "scale": 9}
REMOVED = [3, 0, 0, 2, *[0] * 10, 4]


@pytest.mark.parametrize(
    ("family", "truth", "options"),
    swept(
        ("weibull", WEIBULL, {"censoring": 0.3, "methods": ["mle", "lse"]}),
        ("weibull", WEIBULL, {"methods": ["mle", "mps"], "fitted": ["weibull", "chen"], "quantities": "mean"}),
        ("weibull", WEIBULL, {"censoring": {"type1": 8}, "intervals": ["percentile"], "resamples": 19}),
        ("weibull", WEIBULL, {"censoring": {"type2": 0.7}, "intervals": ["profile"]}),
        ("weibull", WEIBULL, {"censoring": {"type1": 9, "type2": 0.7, "not_before": 5, "at_least": 0.3}}),
        ("weibull", WEIBULL, {"censoring": {"progressive": REMOVED, "adaptive": 4}}),
        ("weibull", WEIBULL, {"censoring": {"progressive": REMOVED, "first_failure": 3}}),
        ("weibull", WEIBULL, {"censoring": {"progressive": REMOVED, "not_before": 12}}),
        ("weibull", WEIBULL, {"censoring": {"inspections": [3, 6, 12]}}),
        ("weibull", WEIBULL, {"censoring": {"inspections": [3, 6, 12], "withdrawn": 0.2}}),
        ("weibull", {"shape": 0.004, "scale": 1e100}, {}),
        ("gamma", {"shape": 3, "rate": 1e-9}, {"censoring": 0.9}),
        ("cure:weibull", {"cured": 0.3, "shape": 2, "scale": 9}, {"censoring": 0.2}),
        ("shifted:weibull", {"shift": 3, "shape": 3, "scale": 9}, {}),
        ("mixture:exponential+exponential", {"weight_1": 0.4, "rate_1": 9, "rate_2": 0.2}, {}),
        ("burr12", {"c": 2, "k": 1.5, "scale": 9}, {"start": "data"}),
        every=5,
    ),
)
def test_a_study_on_the_device_is_the_study_on_the_host(monkeypatch, family, truth, options):
    def study(**more):
        return nw.simulate(family, truth, [24], 60, **{"methods": ["mle"]} | options | more)

    expected = study()
    monkeypatch.setattr(resident, "LARGE", 0)
    monkeypatch.setattr(resident, "resident_batch", made := mock.Mock(wraps=resident.resident_batch))
    found = study(chunk_size=32)
    assert made.called
    for key, own in expected.estimates.items():
        assert (found.estimates[key].status == own.status).all()
        np.testing.assert_allclose(found.estimates[key].loglik, own.loglik, 1e-9, 1e-5)
    for kind, figure in (("rows", "median"), ("cells", "cdf_error"), ("intervals", "coverage")):
        np.testing.assert_allclose(*([row[figure] for row in getattr(x, kind)] for x in (found, expected)), 1e-4)


@pytest.mark.parametrize(
    ("method", "options"),
    swept(
        ("wlse", {"weights": WEIGHTS}),
        ("lse", {}),
        ("lse", {"event": EVENT & (np.arange(35) > 1)[:, None]}),
        ("wlse", {"event": EVENT, "weights": WEIGHTS}),
        ("cvm", {"fixed": {"shape": 2}}),
        ("ad", {"weights": np.arange(30) < 2}),
        ("rtad", {}),
        ("ltad", {}),
        every=8,
    ),
)
def test_an_accelerator_fits_distances_as_the_host_does(monkeypatch, method, options):
    expected = nw.fit_many(np.ceil(X), "weibull", method, **options)
    monkeypatch.setattr("nnowiw_jax.numerics.devices.platform", lambda: "gpu")
    with pytest.raises(nw.InputError, match="whole counts"):
        nw.fit_many(X, "weibull", method, weights=WEIGHTS / 2 + 1)
    monkeypatch.setattr(resident._Store, "rows", None)
    found = nw.fit_many(np.ceil(X), "weibull", method, **options)
    assert stays(found)
    assert_same(found, expected)
    np.testing.assert_allclose(found.objective, expected.objective, 1e-7, 1e-12)


@pytest.mark.slow
def test_a_chunks_calls_and_transfers_grow_neither_with_its_replications_nor_with_its_rows(monkeypatch, traffic):
    monkeypatch.setattr("nnowiw_jax.numerics.devices.platform", lambda: "gpu")
    monkeypatch.setattr("nnowiw_jax.numerics.devices.cores", lambda: 1)

    def study(size, count):
        truth = {"shape": 2, "scale": 9}
        return traffic(lambda: nw.simulate("weibull", truth, [size], count, ["mle", "lse"], chunk_size=count))

    with unoptimised():
        few, many, longer = study(20, 500), study(20, 30_000), study(320, 500)
    for key in ("calls", "sent", "fetched"):
        assert 0 < few[key] == many[key]
    assert many["calls"] < 30
    for key in ("bytes_sent", "bytes_fetched"):
        assert longer[key] == few[key]


def test_the_rows_of_jax_arrays_never_come_to_the_host(traffic):
    x, event = jnp.asarray(X[0], jnp.float32), jnp.asarray(EVENT[0])
    short = traffic(lambda: nw.fit_many(x, "weibull", event=event).stderr)
    x, event = jnp.tile(x, 4), jnp.tile(event, 4)
    long = traffic(lambda: nw.fit_many(x, "weibull", event=event).stderr)
    assert long == short and short["fetched"]


@pytest.mark.slow
def test_a_regressions_design_is_sent_once(monkeypatch, traffic):
    rng, put, placed = np.random.default_rng(1), jax.device_put, []
    table = {name: rng.normal(size=40_000) for name in "abcde"}
    table["time"] = rng.weibull(2, 40_000) * np.exp(0.3 * table["a"])
    size = 8 * 40_000 * len(table)
    monkeypatch.setattr(jax, "device_put", lambda x, *a: (placed.extend(own.nbytes for own in x), put(x, *a))[1])
    fit = nw.regress(table, "a + b + c + d + e")
    assert traffic(fit.confint)["bytes_sent"] < size and size < sum(placed) < 2 * size
    assert pickle.loads(pickle.dumps(fit)).confint(of="a")["a"] == fit.confint(of="a")["a"]
