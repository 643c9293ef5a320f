import numpy as np
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw

MARGINS = [nw.Distribution("weibull", shape=1.5, scale=100), nw.Distribution("loglogistic", shape=3, scale=0.2)]
FAMILIES = ["weibull", "loglogistic"]
PAIRS = nw.Joint(nw.copula("clayton", theta=2), MARGINS).sample(150, seed=3)
DENSITIES = {
    "clayton": lambda u, v, t: (1 + t) * (u * v) ** (-1 - t) * (u**-t + v**-t - 1) ** (-2 - 1 / t),
    "renyi": lambda u, v, a, b: 1 - (1 - u ** (1 / a - 1) / a) * (1 - v ** (1 / b - 1) / b),
}


def least_misfit(fit, x, held, allowed=lambda _: True):
    """SciPy's best -log-likelihood with some parameters held, from the fit's own estimates."""
    free = [name for name in fit.params if name not in held]

    def misfit(logs):
        p = dict(zip(free, np.exp(logs), strict=True)) | held
        a, b = stats.weibull_min(p["shape_1"], scale=p["scale_1"]), stats.fisk(p["shape_2"], scale=p["scale_2"])
        if not allowed(p):
            return 1e9
        density = DENSITIES[fit.copula](a.cdf(x[:, 0]), b.cdf(x[:, 1]), *(p[name] for name in list(fit.params)[4:]))
        return -np.sum(a.logpdf(x[:, 0]) + b.logpdf(x[:, 1]) + np.log(density))

    options = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 5000}
    return optimize.minimize(misfit, np.log([fit.params[n] for n in free]), method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("clayton", {"theta": 2.0}),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("amh", {"theta": 0.6}),
                ("mfgm3", {"theta": 2.0}),
                ("renyi", {"a": 0.5, "b": 0.6}),
                ("mfgm2", {"theta": 18.0, "p": 2.0, "q": 2.0}),
            ]
        ),
    ],
)
def test_a_fit_recovers_the_parameters(name, params):
    x = nw.Joint(nw.copula(name, **params), MARGINS).sample(3000, seed=2)
    fit = nw.fit_joint(x, ["weibull", "loglogistic"], name)
    assert fit.status == "converged" and fit.loglik == pytest.approx(fit.distribution.logpdf(x).sum())
    for (key, value), true in zip(fit.params.items(), [1.5, 100, 3, 0.2, *params.values()], strict=True):
        assert abs(value - true) < 3.5 * fit.stderr[key]


def test_a_joint_fit_matches_scipy():
    x = nw.Joint(nw.copula("clayton", theta=2), MARGINS).sample(150, seed=3)

    def misfit(v):
        a, b, t = stats.weibull_min(v[0], scale=100 * v[1]), stats.fisk(v[2], scale=v[3]), v[4]
        p, q = a.cdf(x[:, 0]), b.cdf(x[:, 1])
        return -np.sum(
            a.logpdf(x[:, 0])
            + b.logpdf(x[:, 1])
            + np.log((1 + t) * (p * q) ** (-1 - t) * (p**-t + q**-t - 1) ** (-2 - 1 / t))
        )

    fit = nw.fit_joint({"a": x[:, 0], "b": x[:, 1]}, ["weibull", "loglogistic"])
    peer = optimize.minimize(
        misfit, [1.5, 1, 3, 0.2, 2], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9, "maxfev": 5000}
    )
    assert (fit.loglik, fit.aic) == pytest.approx((-peer.fun, 10 + 2 * peer.fun), abs=1e-6)
    steps = 1e-4 * np.eye(5)
    hessian = [
        [sum(a * b * misfit(peer.x + a * i + b * j) for a in (1, -1) for b in (1, -1)) / 4e-8 for i in steps]
        for j in steps
    ]
    assert list(fit.stderr.values()) == pytest.approx(
        np.sqrt(np.diag(np.linalg.inv(hessian))) * [1, 100, 1, 1, 1], rel=1e-3
    )


def test_too_much_dependence_is_a_boundary(run, tmp_path):
    x = nw.Joint(nw.copula("clayton", theta=5), MARGINS).sample(200)
    np.savetxt(tmp_path / "pairs.csv", x, delimiter=",", header="first,second", comments="")
    code, out, _ = run("fit-joint", tmp_path / "pairs.csv", "--families", "weibull,loglogistic", "--copula", "fgm")
    assert code == 0 and "boundary" in out and "more dependent than the fgm copula can express" in " ".join(out.split())
    assert "ends at independence" in nw.fit_joint([x[:, 0], 1 / x[:, 1]], ["weibull", "loglogistic"]).notes[1]


@pytest.mark.slow
def test_limits_lie_on_the_joint_likelihoods_contour():
    fit = nw.fit_joint(PAIRS, FAMILIES)
    limits, wald = fit.confint(), fit.confint(method="wald")
    for name in ("scale_1", "shape_2", "theta"):
        assert limits[name][0] < fit.params[name] < limits[name][1]
        for limit in limits[name]:
            assert fit.loglik + least_misfit(fit, PAIRS, {name: limit}) == pytest.approx(1.920729, abs=1e-5)
        spread = fit.stderr[name] / fit.params[name] * stats.norm.ppf([0.025, 0.975])
        assert wald[name] == pytest.approx(fit.params[name] * np.exp(spread))
    assert fit.confint(method="bootstrap", replications=399)["theta"] == pytest.approx(limits["theta"], rel=0.12)


@pytest.mark.parametrize("held", [{"theta": 1.0}, pytest.param({"scale_1": 90, "shape_2": 3}, marks=pytest.mark.slow)])
def test_fixed_parameters_are_held_and_not_counted(held):
    fit = nw.fit_joint(PAIRS, FAMILIES, fixed=held)
    assert fit.status == "converged" and held.items() <= fit.params.items() and held.items() <= fit.two_stage.items()
    assert fit.loglik == pytest.approx(-least_misfit(fit, PAIRS, held), abs=1e-6)
    assert fit.aic == nw.load(fit.to_dict()).aic == pytest.approx(2 * (5 - len(held)) - 2 * fit.loglik)
    assert [name for name, error in fit.stderr.items() if error is None] == list(held)


def test_a_bound_that_binds_is_named(run, tmp_path):
    fit = nw.fit_joint(PAIRS, FAMILIES, bounds={"theta": (None, 1.2), "shape_1": (1, 5)})
    assert fit.status == "boundary" and "theta is at its upper bound, 1.2" in fit.notes[0]
    assert fit.loglik == pytest.approx(-least_misfit(fit, PAIRS, {"theta": 1.2}), abs=1e-6)
    np.savetxt(tmp_path / "pairs.csv", PAIRS, delimiter=",", header="first,second", comments="")
    options = "--families", ",".join(FAMILIES), "--bounds", "theta=:1.2", "--fixed", "shape_1=1.5"
    out = run("fit-joint", tmp_path / "pairs.csv", *options)[1]
    assert "upper bound, 1.2" in " ".join(out.split()) and "fixed" in out
    with pytest.raises(nw.InputError, match="Did you mean 'shape_2'"):
        nw.fit_joint(PAIRS, FAMILIES, fixed={"shape": 1})
    with pytest.raises(nw.InputError, match=r"a \+ b ≥ 1"):
        nw.fit_joint(PAIRS, FAMILIES, "renyi", fixed={"a": 0.3, "b": 0.4})


@pytest.mark.slow
@pytest.mark.parametrize(("b", "status"), [(0.7, "converged"), (0.1, "boundary")])
def test_a_parameter_whose_range_depends_on_another_can_be_held(b, status):
    x = nw.Joint(nw.copula("renyi", a=0.55, b=0.7 if b == 0.7 else 0.45), MARGINS).sample(1500, seed=1)
    fit = nw.fit_joint(x, FAMILIES, "renyi", fixed={"b": b})
    assert fit.status == status and fit.params["a"] + b >= 1
    assert fit.loglik == pytest.approx(-least_misfit(fit, x, {"b": b}, lambda p: 1 - b <= p["a"] <= 1), abs=0.01)
    assert fit.loglik == pytest.approx(fit.distribution.logpdf(x).sum())
