"""`estimator` and `objective` on censored, weighted and truncated arrays, against `fit` and its finite differences."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nnowiw_jax as nw
from tests.families import published

TRUTH = {
    "weibull": {"shape": 1.5, "scale": 2e3},
    "lognormal": {"mu": -9.0, "sigma": 0.7},
    "gamma": {"shape": 2.5, "rate": 1.0},
    "niw": {"k": 3.0, "n": 2.0},
    "lindley": {"theta": 0.8},
    "burr12": {"c": 2.0, "k": 0.7, "scale": 1.0},
    "nnowiw": {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8},
    "gwppa": {"a": 1.5, "b": 0.7, "c": 1.3, "beta": 0.5},
    "cure:weibull": {"cured": 0.2, "shape": 3.0, "scale": 1.0},
    "shifted:weibull": {"shift": 3.0, "shape": 2.5, "scale": 1.0},
    "shifted:exponential": {"shift": 3.0, "rate": 1.0},
    "mixture:weibull+weibull": {"weight_1": 0.4, "shape_1": 3, "scale_1": 1, "shape_2": 6, "scale_2": 4},
    "own pareto": {"a": 2.3, "m": 1.5},
    "own power_function": {"a": 1.8, "m": 3.0},
    "own kumaraswamy": {"a": 2.0, "b": 2.0},
}


@functools.cache
def named(name):
    return published.made(name[4:])[0] if name.startswith("own ") else nw.family(name)


def drawn(name, kind, seed=0, size=60):
    """An estimator's arguments. `kind` names what the data have."""
    rng, law = np.random.default_rng(seed), nw.Distribution(named(name), **TRUTH[name])
    x = law.sample(size, seed=seed)
    finite = np.sort(x[np.isfinite(x)])
    data = {"x": x}
    if "type2" in kind:
        data = {"x": np.minimum(x, finite[-10]), "event": x <= finite[-10]}
    elif "censored" in kind:
        stop = np.quantile(finite, 0.7) + np.ptp(finite) * rng.uniform(0.01, 0.3, size) * (3 if "cure" in name else 1)
        data = {"x": np.minimum(x, stop), "event": x <= stop}
    if "intervals" in kind:
        which, wider = rng.choice(4, size, p=[0.4, 0.15, 0.1, 0.35]), 1 + rng.uniform(0.01, 0.1, (2, size))
        data = {"x": np.choose(which, [x, x / wider[0], 0, x / wider[0]])}
        data["right"] = np.choose(which, [x, np.inf, x * wider[1], x * wider[1]])
    if "weights" in kind:
        data["weights"] = rng.uniform(0.3, 3, size)
    if "counts" in kind:
        data["weights"] = rng.integers(0, 4, size).astype(float)
    if "entry" in kind:
        data["entry"] = np.where(data["x"] > 0, data["x"], data.get("right", 0)) * rng.uniform(0, 0.7, size)
        data["entry"][::3] = 0
    return data


def sample(x, event=None, right=None, weights=None, entry=None):
    right = right if event is None else np.where(event, x, np.inf)
    return nw.Sample.censored(x, x if right is None else right, weights, None if entry is None else (entry, None))


def directions(data, method):
    """Random ways in which each of the arrays may move, and the data still be of their kind."""
    rng, x = np.random.default_rng(1), data["x"]
    own = {"x": x * rng.normal(size=len(x))}
    if "event" in data and np.count_nonzero(x == x.max()) > 1:  # Withdrawals stay at the last failure.
        own["x"][x == x.max()] = x.max()
    if "right" in data:
        moved = np.nan_to_num(data["right"], posinf=0) * rng.normal(size=len(x))
        own["right"] = np.where(x == data["right"], own["x"], moved)
    yield own
    for name in {"weights", "entry"} & data.keys() if method == "mle" else ():
        yield {name: data[name] * rng.normal(size=len(x))}


def figures(fit):
    p = len(fit.params)
    covariance = np.full((p, p), np.nan) if fit.covariance is None else fit.covariance
    return np.hstack([*fit.params.values(), fit.loglik, np.ravel(covariance)])


def check_against_fit(name, kind, method="mle", status="converged", **options):
    family, data = named(name), drawn(name, kind)
    fit, estimate = (
        nw.fit(sample(**data), family, method, **options),
        nw.estimator(family, method, full=True, **options),
    )
    assert fit.status == status
    moving = {key: value for key, value in data.items() if key != "event"}

    def flat(moving):
        found = estimate(**(data | moving))
        values = jnp.hstack([*(found.params[name] for name in family.parameters), found.loglik])
        values = jnp.hstack([values, found.covariance.ravel()]) if np.isfinite(expected).all() else values
        return values, (values, found)

    expected = figures(fit)
    slopes, (values, found) = jax.jit(jax.jacrev(flat, has_aux=True))(moving)
    assert bool(found.converged) == (status == "converged")
    np.testing.assert_allclose(np.ravel(found.covariance), expected[len(fit.params) + 1 :], rtol=1e-4, atol=1e-300)
    np.testing.assert_allclose(values, expected[: len(values)], rtol=1e-4)
    assert nw.objective(family, method)(fit.params, **data) == pytest.approx(fit.objective, rel=1e-7, abs=1e-12)
    if "weights" in data and method == "mle":
        # Any weight at all on a row that the fit rules out would make the estimates jump.
        own = sample(**data | {"weights": None})
        ruled_out = np.asarray(family.log_prob(own.left, own.right, fit.params) == -np.inf) & (data["weights"] == 0)
        assert np.isnan(slopes["weights"][:, ruled_out]).all()
        slopes["weights"] = np.where(ruled_out, 0.0, slopes["weights"])
    for way in directions(data, method):
        up, down = (
            figures(nw.fit(sample(**data | {k: data[k] + h * d for k, d in way.items()}), family, method, **options))
            for h in (1e-4, -1e-4)
        )
        slope, scale = sum(slopes[key] @ d for key, d in way.items()), np.abs(expected[: len(values)]) + 1e-300
        np.testing.assert_allclose(slope / scale, ((up - down) / 2e-4)[: len(values)] / scale, rtol=5e-3, atol=5e-3)
    if status == "converged" and (method == "mle" or "weights" not in data):
        # Influence moves both bounds of a row alike.
        both = slopes["x"] + slopes.get("right", 0.0)
        for i, own in enumerate(fit.influence().sensitivity.values()):
            np.testing.assert_allclose(own, both[i], rtol=1e-4, atol=1e-6 * np.abs(both[i]).max() + 1e-300)


def case(*args, ci=False, **options):
    marks = [pytest.mark.slow, pytest.mark.swept if ci else pytest.mark.sweep]
    return pytest.param(args, options, marks=marks, id=" ".join([*args, *options]))


@pytest.mark.parametrize(
    ("args", "options"),
    [
        case("weibull", "intervals weights entry"),
        case("weibull", "censored counts", "wlse"),
        case("shifted:exponential", "censored weights", "mle", "boundary"),
        case("niw", "censored weights entry", fixed={"k": 2.5}, ci=True),
        *(case(name, "censored weights entry") for name in ("weibull", "lognormal", "gamma", "lindley", "niw")),
        *(case(name, "intervals counts") for name in ("lognormal", "gamma", "burr12", "shifted:weibull")),
        *(case(name, "censored weights") for name in ("cure:weibull", "mixture:weibull+weibull", "own kumaraswamy")),
        case("nnowiw", "censored weights", fixed={"zeta": 1.1, "eta": 2.0}),
        case("weibull", "censored", "mle", "boundary", bounds={"shape": (2.5, None)}),
        case("weibull", "intervals", bounds={"scale": (1.0, 1e6)}),
        case("weibull", "censored entry", start={"shape": 1.0, "scale": 1e3}),
        case("cure:weibull", "censored", fixed={"cured": 0.1}),
        case("own pareto", "censored", "mle", "boundary"),
        case("own power_function", "weights", "mle", "boundary"),
        case("shifted:weibull", "exact", "mps"),
        case("weibull", "censored", "lse"),
        case("weibull", "type2", "mps"),
        *(case("weibull", "counts", method) for method in ("lse", "mps", "cvm", "ad", "rtad", "ltad", "moments")),
        case("lognormal", "exact", "percentile"),
        case("lognormal", "exact", "wlse"),
    ],
)
def test_a_fit_and_its_derivatives_are_those_of_fit(x64, args, options):
    check_against_fit(*args, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "count"),
    [
        pytest.param("nnowiw", "exact", 60, marks=pytest.mark.swept),
        pytest.param("nnowiw", "exact", 400, marks=pytest.mark.sweep),
        *(
            pytest.param(name, kind, 100, marks=pytest.mark.sweep)
            for name in ("nnowiw", "gwppa", "burr12", "shifted:weibull", "mixture:weibull+weibull")
            for kind in ("censored", "intervals entry")
        ),
    ],
)
def test_the_search_finds_what_fit_finds(x64, name, kind, count):
    each = [drawn(name, kind, seed, 40) for seed in range(count)]
    data, fits = jax.tree.map(lambda *x: np.stack(x), *each), [nw.fit(sample(**own), name) for own in each]
    found = jax.jit(jax.vmap(nw.estimator(name, full=True)))(**data)
    expected = np.array([np.nan if fit.status == "failed" else fit.loglik for fit in fits])
    # A fit that ran out of steps was still climbing, so its likelihood is only a lower bound.
    climbing = np.array([fit.status == "max_steps" for fit in fits])
    reached = np.where(climbing, np.minimum(found.loglik, expected), found.loglik)
    np.testing.assert_allclose(reached, expected, rtol=0, atol=0.01)
    # Far out on a plateau, a maximum and the way to the edge can tie.
    assert np.mean(found.converged == np.array([fit.status == "converged" for fit in fits])) >= 0.98


@pytest.mark.slow
def test_the_censored_exponentials_closed_form(x64):
    x, event = jnp.array([3.0, 1, 4, 1.5, 9, np.nan]), jnp.array([1, 1, 0, 1, 0, 7])
    weights, entry = jnp.array([2.0, 0, 1, 1, 3, 0]), jnp.array([1.0, 0.5, 0, 0, 2, 0])

    def fitted(x, weights, entry, event):
        found = nw.estimator("exponential", full=True)(x, event, weights=weights, entry=entry)
        return jnp.hstack([found.params["rate"], found.covariance[0], found.loglik])

    def exact(x, weights, entry):
        failures = weights @ event[:5].astype(float)
        rate = failures / (weights @ (x - entry))
        return jnp.array([rate, rate**2 / failures, failures * (jnp.log(rate) - 1)])

    slopes, found = jax.jit(jax.jacrev(lambda *a: (fitted(*a),) * 2, (0, 1, 2), has_aux=True))(x, weights, entry, event)
    np.testing.assert_allclose(found, exact(x[:5], weights[:5], entry[:5]))
    by_x, by_weight, by_entry = jax.jacrev(exact, (0, 1, 2))(x[:5], weights[:5], entry[:5])
    np.testing.assert_allclose(slopes[0], np.pad(by_x, ((0, 0), (0, 1))), atol=1e-10)
    # A row of no weight has a derivative in that, unless it is no lifetime.
    np.testing.assert_allclose(slopes[1], np.pad(by_weight, ((0, 0), (0, 1)), constant_values=np.nan), atol=1e-10)
    np.testing.assert_allclose(slopes[2][:, [0, 1, 4]], by_entry[:, [0, 1, 4]], atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dtype", "tolerance"), [(np.float64, 1e-5), pytest.param(np.float32, 1e-2, marks=pytest.mark.sweep)]
)
def test_a_threshold_follows_the_least_value_alone(dtype, tolerance):
    x = np.sort(drawn("shifted:exponential", "exact", size=20)["x"])
    tied = np.append(x[0], np.delete(x, 1))
    with jax.enable_x64(dtype == np.float64):
        slopes = jax.jit(jax.vmap(jax.jacrev(nw.estimator("shifted:exponential"))))(np.array([x, tied], dtype))
    np.testing.assert_allclose(slopes["shift"][0], np.eye(20)[0], atol=tolerance)
    rate = 1 / (x.mean() - x[0])
    np.testing.assert_allclose(slopes["rate"][0], rate**2 * (np.eye(20)[0] - 1 / 20), rtol=tolerance)
    assert np.isnan(slopes["shift"][1]).tolist() == [True, True] + [False] * 18


@pytest.mark.slow
def test_where_fit_refuses_or_fails_there_is_nan_with_no_derivative():
    x, ones = np.array([1.0, 2, 3, 5]), np.ones(4)
    rows = [
        (x, ones, ones, 0 * x), (3 * ones, ones, ones, 0 * x), (x, 0 * ones, ones, 0 * x), (x - 1, ones, ones, 0 * x),
        (x, 2 * ones, ones, 0 * x), (x, ones, -ones, 0 * x), (x, ones, 0 * ones, 0 * x), (x, ones, ones, 2 * ones),
        (x, x == 5, ones, 0 * x), (np.where(x == 2, np.nan, x), ones, ones, 0 * x),
    ]  # fmt: skip

    def shape(x, event, weights, entry):
        found = nw.estimator("weibull", full=True)(x, event, None, weights, entry)
        return found.params["shape"], found

    slopes, found = jax.jit(jax.vmap(jax.grad(shape, has_aux=True)))(*np.array(rows, np.float32).swapaxes(0, 1))
    assert found.converged.tolist() == [True] + [False] * 9 and np.isfinite(slopes[0]).all()
    assert float(found.params["shape"][0]) == pytest.approx(nw.fit(x, "weibull").params["shape"], rel=1e-4)
    assert all(np.isnan(x[1:]).all() for x in (*found.params.values(), found.covariance, found.loglik))
    assert np.isnan(slopes[1:]).any(1).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "status"), [("lomax", "boundary"), pytest.param("prhrpa", "unidentified", marks=pytest.mark.sweep)]
)
def test_an_estimate_at_an_edge_or_on_a_ridge_has_no_derivative(x64, name, status):
    x = drawn("weibull" if name == "lomax" else "burr12", "exact")["x"] ** (1 if name == "lomax" else 3)
    fit = nw.fit(x, name)

    def scale(x):
        found = nw.estimator(name, full=True)(x)
        return found.params["scale"], found

    slopes, found = jax.jit(jax.grad(scale, has_aux=True))(x)
    assert fit.status == status and found.loglik == pytest.approx(fit.loglik, abs=1e-3) and not found.converged
    assert np.isnan(slopes).all() and np.isnan(found.covariance).all()


@pytest.mark.slow
@pytest.mark.sweep
def test_a_fixed_value_may_be_traced_and_vmap_may_nest(x64):
    x, shapes = np.array([drawn("weibull", "exact", seed)["x"] for seed in range(2)]), jnp.array([0.8, 1.5, 3.0])

    def scale(shape, x):
        return nw.estimator("weibull", fixed={"shape": shape})(x)["scale"]

    def on_grid(function):
        return jax.jit(jax.vmap(jax.vmap(jax.value_and_grad(function), (0, None)), (None, 0)))(shapes, x)

    np.testing.assert_allclose(on_grid(scale), on_grid(lambda k, x: (x**k).mean() ** (1 / k)), rtol=1e-8)


def test_the_objective_takes_a_minibatch_with_parameters_for_each_row(x64):
    data = drawn("weibull", "intervals counts entry", size=12)
    raw = np.log([[1.5, 2e3]]) + np.random.default_rng(0).normal(0, 0.2, (12, 2))
    terms = nw.family("weibull").log_prob(data["x"], data["right"], raw, data["entry"])
    assert jax.jit(nw.objective("weibull"))(raw, **data) == pytest.approx(-data["weights"] @ terms)
    assert np.isnan(jax.jit(nw.objective("weibull", "lse"))(TRUTH["weibull"], data["x"], right=data["right"]))


X = np.array([1.0, 2, 3, 5])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nw.estimator("weibull")(X, X > 2, X), "event or right, not both"),
        (lambda: nw.estimator("weibull")(X, [1, 2, 2, 1]), r"event\[1\] is 2"),
        (lambda: nw.estimator("weibull")(X, weights=[1, 2]), r"weights has the shape \(2,\)"),
        (lambda: nw.estimator("weibull")(np.ones((2, 4))), "Use jax.vmap"),
        (lambda: nw.estimator("weibull")(nw.Sample(X)), "takes arrays"),
        (lambda: nw.estimator("weibull", "cvm")(X, X > 2), "cvm does not apply to censored data"),
        (lambda: nw.estimator("weibull", "lse")(X, right=X + 1), "lse does not apply to left- or interval-censored"),
        (lambda: nw.objective("weibull", "lse")(TRUTH["weibull"], X, entry=0.5), "lse does not apply to truncated"),
        (lambda: nw.estimator("weibull", "percentile")(X, weights=X), "takes no weights"),
        (lambda: nw.estimator("weibull", fixed={"shape": -1}), "In fixed, shape"),
        (lambda: nw.estimator("weibull", start={"shape": 1}), "No value for scale in start"),
        (lambda: nw.estimator("cure:exponential")(X), "needs right-censored data"),
        (lambda: jax.jit(lambda b: nw.estimator("weibull", bounds={"shape": (b, 9)}))(1.0), "must be plain numbers"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(nw.InputError, match=message):
        call()


IMPURE = {
    "fit": lambda x: nw.fit(x, "weibull"),
    "fit of a list": lambda x: nw.fit(list(x), "weibull"),
    "fit of a dict": lambda x: nw.fit({"time": x, "status": [1, 1, 0, 1]}, "weibull"),
    "fixed": lambda x: nw.fit(X, "weibull", fixed={"shape": x[0]}),
    "start": lambda x: nw.fit(X, "weibull", start={"shape": x[0]}),
    "fit_many": lambda x: nw.fit_many(x[None], "weibull"),
    "fit_many of a list": lambda x: nw.fit_many([x, x[1:]], "weibull", invalid="fail"),
    "fit_many's weights": lambda x: nw.fit_many(X[None], "weibull", weights=x),
    "fit_groups": lambda x: nw.fit_groups({"time": x, "lot": list("aabb")}, "lot", "weibull"),
    "fit_joint": lambda x: nw.fit_joint(jnp.stack([x, x], 1), ["weibull"] * 2),
    "regress": lambda x: nw.regress({"time": X, "z": x}, "z"),
    "read": lambda x: nw.read({"time": x}),
    "compare": lambda x: nw.compare(x),
    "assess": lambda x: nw.assess(X, "weibull", {"shape": x[0], "scale": 1}),
    "describe": lambda x: nw.describe(x),
    "log_likelihood": lambda x: nw.log_likelihood(x, "weibull"),
    "Sample": lambda x: nw.Sample.right_censored(X, X > 1, weights=x),
    "Interval": lambda x: nw.Interval(x, x + 1),
    "Distribution": lambda x: nw.Distribution("weibull", shape=x[0], scale=1),
    "cdf": lambda x: nw.Distribution("weibull", shape=1, scale=1).cdf(x),
    "simulate": lambda x: nw.simulate("exponential", {"rate": x[0]}),
}


@pytest.mark.parametrize("name", IMPURE)
def test_traced_data_are_sent_to_the_pure_functions(name):
    for transformation in (jax.jit, jax.grad):
        with pytest.raises(nw.InputError, match=r"is tracing.*nw\.estimator.*log_prob"):
            transformation(IMPURE[name])(jnp.asarray(X))


def test_a_column_of_parameters_beside_a_row_of_data_is_doubted():
    with pytest.warns(UserWarning, match="every pair"):
        nw.objective("exponential")({"rate": np.ones((4, 1))}, X)


@pytest.mark.slow
@pytest.mark.sweep
def test_a_scale_whose_square_overflows_has_no_derivative():
    x, event = np.array([1e-4, 1, 1e4]), np.array([1, 1, 0])

    def shape(x, weights):
        found = nw.estimator("weibull", full=True)(x, event, weights=weights)
        return found.params["shape"], found

    weights = np.array([[1, 1, 3], [1, 1, 500], [1, 1, 1000]])
    slopes, found = jax.jit(jax.vmap(jax.grad(shape, has_aux=True), (None, 0)))(x, weights)
    fit = nw.fit(sample(x, event, weights=weights[0]), "weibull")
    np.testing.assert_allclose(slopes[0], fit.influence().sensitivity["shape"], rtol=1e-3)
    assert np.isnan(slopes[1:]).all() and np.isnan(found.covariance[1:]).all() and not found.converged[2]
