"""Formulas of Φ, or of a cdf's sine, keep both tails without splitting."""

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from jax.scipy import special, stats

import nnowiw_jax as nw
from nnowiw_jax.families.custom import in_parts
from tests.compiling import unoptimised
from tests.sweeps import swept


def weibull(xp, x, a):
    return 1 - xp.exp(-(x**a))


FORMULAS = {
    "lognormal": (lambda x, a: special.ndtr(a * jnp.log(x)), lambda x, a: mp.ncdf(a * mp.log(x))),
    "power": (lambda x, a: stats.norm.cdf(jnp.log(x)) ** a, lambda x, a: mp.ncdf(mp.log(x)) ** a),
    "upper": (lambda x, a: 1 - stats.norm.sf(jnp.log(x)) ** a, lambda x, a: 1 - mp.ncdf(-mp.log(x)) ** a),
    "by erf": (lambda x, a: (1 + special.erf(a * jnp.log(x) / np.sqrt(2))) / 2, lambda x, a: mp.ncdf(a * mp.log(x))),
    "sine": (lambda x, a: jnp.sin(jnp.pi / 2 * weibull(jnp, x, a)), lambda x, a: mp.sin(mp.pi / 2 * weibull(mp, x, a))),
    "half-normal": (lambda x, a: 2 * special.ndtr(x**a) - 1, lambda x, a: mp.erf(x**a / mp.sqrt(2))),
    "Lévy": (lambda x, a: special.erfc(jnp.sqrt(a / x)), lambda x, a: mp.erfc(mp.sqrt(a / x))),
    "inverse Gaussian": (
        lambda x, a: (
            special.ndtr(jnp.sqrt(a / x) * (x - 1)) + jnp.exp(2 * a) * special.ndtr(-jnp.sqrt(a / x) * (x + 1))
        ),
        lambda x, a: mp.ncdf(mp.sqrt(a / x) * (x - 1)) + mp.exp(2 * a) * mp.ncdf(-mp.sqrt(a / x) * (x + 1)),
    ),
    "cosine": (
        lambda x, a: 1 - jnp.cos(jnp.pi * weibull(jnp, x, a) / 2),
        lambda x, a: 1 - mp.cos(mp.pi / 2 * weibull(mp, x, a)),
    ),
    "tangent": (
        lambda x, a: jnp.tan(0.25 * jnp.pi * weibull(jnp, x, a)),
        lambda x, a: mp.tan(mp.pi / 4 * weibull(mp, x, a)),
    ),
}


@pytest.mark.parametrize(("name", "a"), swept(*((name, 1.3) for name in FORMULAS), every=4))
def test_both_tails_are_right_far_out(monkeypatch, name, a):
    monkeypatch.setattr(in_parts, "probability", None)
    cdf, exact = FORMULAS[name]
    tails = np.array([1e-100, 1e-30, 1e-9, 0.01, 0.3])
    with unoptimised():
        d = nw.Distribution(nw.Family.from_cdf("mine", cdf, a=nw.positive), a=a)
        points = np.concatenate([d.quantile(tails), d.quantile(1 - tails[2:]), d.quantile(1 - 1e-9) * np.array([2, 4])])
        found = np.array([d.logcdf(points), d.logsf(points), d.logpdf(points)]).T
    with mp.workdps(3000):
        for x, own in zip(map(mp.mpf, points), found, strict=True):
            F, step = exact(x, mp.mpf(a)), x * mp.mpf(10) ** -40
            density = (exact(x + step, mp.mpf(a)) - F) / step
            np.testing.assert_allclose(own, [float(mp.log(y)) for y in (F, 1 - F, density)], 1e-9, 1e-300)
