"""Optax, SciPy, TFP, Dask, a user's own JAX code, and consoles that lack Unicode."""

import os
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import stats

import nnowiw_jax as nw

X = np.array([1.0, 2, 3, 5, 8])


def test_an_optimiser_may_pause_between_its_updates():
    fit = nw.fit(X, "weibull", solver=optax.MultiSteps(optax.adam(0.05), 12), start={"shape": 1, "scale": 2})
    assert fit.loglik == pytest.approx(stats.weibull_min(*stats.weibull_min.fit(X, floc=0)).logpdf(X).sum(), abs=1e-4)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: optax.lookahead(optax.adam(0.1), 5, 0.5), "LookaheadParams"),
        (lambda: optax.contrib.sophia(0.1), "obj_fn"),
    ],
)
def test_an_optimiser_that_needs_more_is_refused_with_the_reason(make, reason):
    with pytest.raises(nw.InputError, match=reason):
        nw.fit(X, "weibull", solver=make())


def test_to_scipy_pickles():
    found = pickle.loads(pickle.dumps(nw.Distribution("weibull", shape=2, scale=3).to_scipy()))
    expected = stats.weibull_min(2, scale=3)
    assert [found.cdf(2), found.isf(0.1), found.mean()] == pytest.approx(
        [expected.cdf(2), expected.isf(0.1), expected.mean()]
    )


def test_to_tfp_validates_if_asked():
    weibull, good = nw.family("weibull"), {"shape": 2.0, "scale": 3.0}
    assert np.isnan(weibull.to_tfp(good | {"shape": -1.0}).log_prob(1.0))
    with pytest.raises(ValueError, match="shape"):
        weibull.to_tfp(good | {"shape": -1.0}, validate_args=True)
    for checked in (
        nw.Distribution("weibull", **good).to_tfp(validate_args=True),
        weibull.to_tfp(good).copy(validate_args=True),
    ):
        assert jax.jit(checked.log_prob)(1.0) == pytest.approx(stats.weibull_min.logpdf(1, 2, scale=3), rel=1e-5)
        with pytest.raises(ValueError, match="negative"):
            checked.log_prob(-1.0)


def test_a_console_without_unicode(run):
    command = [sys.executable, "-m", "nnowiw_jax", "compare", "windshield_service", "--families", "weibull,exponential"]
    out = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).decode("cp1252")
    assert "?" not in out and "-----" in out and "bool" not in (run("fit", "--help")[1] + run("--help")[1]).lower()


def test_the_log_likelihood_of_any_data_is_a_jax_function(x64):
    left, right, counts, entry = np.array([[2, 3, 0, 4.0], [2, np.inf, 1.5, 6], [1, 30, 2, 3], [0.5, 1, 0, 0]])
    loglik = nw.log_likelihood(nw.Sample.censored(left, right, counts, (entry, None)), "weibull")

    def expected(shape):
        d = stats.weibull_min(shape, scale=5)
        return counts @ (np.log([d.pdf(2), d.sf(3), d.cdf(1.5), d.cdf(6) - d.cdf(4)]) - d.logsf(entry))

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(lambda c: loglik({"shape": c, "scale": 5.0}))))(
        jnp.array([0.7, 2.0])
    )
    assert values.tolist() == pytest.approx([expected(0.7), expected(2)], rel=1e-12)
    assert slopes.tolist() == pytest.approx(
        [(expected(c + 1e-6) - expected(c - 1e-6)) / 2e-6 for c in (0.7, 2)], rel=1e-6
    )
    assert np.isnan(loglik({"shape": -1.0, "scale": 5.0}))
    assert nw.log_likelihood(X, "exponential")({"rate": jnp.array([1.0, 2])}).tolist() == pytest.approx(
        [-19, 5 * np.log(2) - 38]
    )
    with pytest.raises(nw.InputError, match=r"Sample\.censored"):
        nw.log_likelihood(nw.dataset("batteries"), "weibull")


def test_a_family_passes_through_jit():
    cdf = jax.jit(lambda family, x: family.cdf(x, dict.fromkeys(family.parameters, 1.0)))
    assert [cdf(nw.family("weibull"), 1.0), cdf(nw.family("loglogistic"), 1.0)] == pytest.approx([1 - np.exp(-1), 0.5])


@pytest.mark.slow
def test_a_cluster_that_is_lost_or_of_another_version(tmp_path):
    distributed = pytest.importorskip("distributed")
    study = {"family": "exponential", "truth": {"rate": 1}, "sizes": [5], "replications": 60, "methods": ["mle"]}
    study |= {"chunk_size": 2, "checkpoint": tmp_path}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as cluster:
        client = distributed.Client(cluster, timeout=3, set_as_default=False)
        client.run(exec, "import nnowiw_jax as nw; nw.__version__ += '1'", {})
        with pytest.raises(nw.InputError, match="another version"):
            nw.simulate(**study, client=client)
        client.run(exec, "import nnowiw_jax as nw; nw.__version__ = nw.__version__[:-1]", {})
        with pytest.raises(nw.InputError, match=r"scheduler.*same checkpoint"):
            nw.simulate(**study, client=client, progress=lambda done, _: done == 4 and cluster.close())
        client.close()
    assert nw.simulate(**study).rows == nw.simulate(**study | {"checkpoint": None}).rows
