"""Each row's likelihood, against mpmath: every built-in family, compound and bounded ones, and every kind of row."""

import functools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue
from nnowiw_jax.families.builtin.generators import GENERATORS
from tests import oracle
from tests.families import published

WEIBULL = nw.family("weibull")
BUILT_IN = [name for name in catalogue.families if name in (*oracle.BASELINES, *oracle.ALIASES)]
BUILT_IN += [f"{name}:weibull" for name in GENERATORS]
COMPOUND = [
    "mixture:weibull+lognormal+loglogistic", "cure:weibull", "competing:weibull+lomax", "shifted:weibull",
    "exponentiated:cure:weibull", "exponentiated:mixture:weibull+weibull", "mixture:cure:gamma+shifted:exponential",
]  # fmt: skip
OWN = ["weibull", "dagum", "half_normal", "kumaraswamy", "pareto"]
IN_CI = ["nnowiw", "cure:weibull"]
LEVELS = [-25.0, -6, -1, 0.3, 2, 7, 14, 30]
"""Logits of the cdf, among the units that can fail."""
WIDTHS = [1e-13, 1e-9, 1e-6, 1e-4, 3e-3, 0.05, 1.5]


def tails(name, x, values):
    """(F, S) in mpmath, and the values that are left over."""
    first, _, rest = name.partition(":")
    if first in ("mixture", "competing"):
        parts = rest.split("+")
        count = len(parts) - 1 if first == "mixture" else 0
        weights, values, each = [*values[:count], 1 - sum(values[:count])], values[count:], []
        for part in parts:
            pair, values = tails(part, x, values)
            each.append(pair)
        if first == "competing":
            (F, S), (G, T) = each
            return (F + G * S, S * T), values
        return tuple(sum(w * pair[i] for w, pair in zip(weights, each, strict=True)) for i in (0, 1)), values
    if first == "cure":
        (F, S), left = tails(rest, x, values[1:])
        return ((1 - values[0]) * F, values[0] + (1 - values[0]) * S), left
    if first == "shifted":
        pair, left = tails(rest, max(x - values[0], mp.mpf(10) ** -300), values[1:])
        return pair if x > values[0] else (mp.mpf(0), mp.mpf(1)), left
    if rest and first in oracle.GENERATORS:
        count = oracle.GENERATORS[first].__code__.co_argcount - 2
        pair, left = tails(rest, x, values[count:])
        return oracle.GENERATORS[first](*pair, *values[:count]), left
    count = len(nw.family(name).parameters)
    return oracle._tails(name, x, values[:count]), values[count:]


def own_tails(name, x, values):
    text, params, *support = published.CDFS[name]
    ends = support[0] if support else (0, mp.inf)
    low, high = ends(*values) if callable(ends) else ends
    F = published.function(text, params, "x", published.MPMATH)(x, *values) if low < x < high else mp.mpf(x >= high)
    return F, 1 - F


@functools.cache
def case(name):
    """The family, and the function (x, values) → (F, S) in mpmath."""
    if name.startswith("own "):
        return published.made(name[4:])[0], functools.partial(own_tails, name[4:])
    return nw.family(name), lambda x, values: tails(name, x, values)[0]


def log_term(law, left, right, entry, *values):
    """One row's log-likelihood. A density is the probability of a very short interval."""

    def mass(a, b):
        (F, S), (G, T) = law(a, values) if a else (0, 1), law(b, values) if b < mp.inf else (1, 0)
        return G - F if G < 0.5 else S - T

    step = left * mp.mpf(10) ** -30
    found = mass(left - step, left + step) / (2 * step) if left == right else mass(max(left, entry), right)
    return mp.log(found / mass(entry, mp.inf))


def reference(law, row):
    """The term, and its derivatives in the logarithms of left, right, entry and each parameter."""
    with mp.workdps(130):
        row, h = [mp.mpf(float(x)) for x in row], mp.mpf(10) ** -35

        def moved(places, factor):
            return log_term(law, *(x * factor if i in places else x for i, x in enumerate(row)))

        groups = [(0, 1), ()] if row[0] == row[1] else [(0,), (1,)]
        groups += [(i,) for i in range(2, len(row))]
        return [float(x) for x in (moved((), 1), *((moved(g, 1 + h) - moved(g, 1 - h)) / (2 * h) for g in groups))]


def drawn(family, rng, levels, dtype):
    """(rows, 3 + p): rows of every kind at these levels, each with its own parameters and unit."""
    raw = rng.uniform(-0.8, 0.8, (len(levels), len(family.parameters)))
    for i, name in enumerate(family.parameters):
        if name.split("_")[0] in ("scale", "rate", "mu", "mean"):
            raw[:, i] += rng.choice([-12, 0, 12], len(levels)) if "+" not in family.name else 0.0
    with jax.enable_x64():
        params = {name: np.asarray(x).astype(dtype).astype(float) for name, x in family.constrain(raw).items()}
    law = nw.Distribution(family, **params)
    x = law.quantile(special.expit(levels) * law.cdf(np.inf))
    rows = []
    for i in np.flatnonzero((x > 1e-30) & (x < 1e30)):
        t, entry = x[i], x[i] * rng.uniform(0.3, 0.99)
        bounds = [(t, t, 0), (t, np.inf, 0), (0, t, 0), (t, t, entry), (t, np.inf, entry), (0, t, entry)]
        bounds += [(t, t * (1 + width), rng.choice([0, entry])) for width in rng.choice(WIDTHS, 3, replace=False)]
        rows += [[*each, *(params[name][i] for name in family.parameters)] for each in bounds]
    return np.array(rows).astype(dtype)


def computed(family, rows):
    """(rows, 4 + p): as `reference`."""

    def total(left, right, entry, *values):
        terms = family.log_prob(left, right, dict(zip(family.parameters, values, strict=True)), entry)
        return terms.sum(), terms

    slopes, terms = jax.jit(jax.grad(total, range(rows.shape[1]), has_aux=True))(*rows.T)
    assert terms.dtype == rows.dtype
    return np.asarray(terms, float), np.array(slopes, float).T


def marks(name):
    return [pytest.mark.slow, pytest.mark.swept if name in IN_CI else pytest.mark.sweep]


EVERY = [pytest.param(name, marks=marks(name)) for name in (*BUILT_IN, *COMPOUND, *(f"own {x}" for x in OWN))]


def check_against_mpmath(name, dtype, levels, tolerance):
    family, law = case(name)
    rows = drawn(family, np.random.default_rng(0), levels, dtype)
    terms, slopes = computed(family, rows)
    expected = np.array([reference(law, row) for row in rows])
    slopes = slopes * np.where(np.isinf(rows), 0.0, rows)
    # Where a rounding of the inputs would move the answer, so may the roundings within the formula.
    size = np.abs(expected[:, 1:]).sum(1) - np.abs(expected[:, 1:3]).sum(1) + np.abs(expected[:, 1:3].sum(1))
    usable = np.isfinite(expected).all(1) & (np.abs(expected[:, 0]) < 1e8) & (size < 1e4 * (1 + np.abs(expected[:, 0])))
    assert usable.mean() > 0.5
    rows, terms, slopes, expected, size = (x[usable] for x in (rows, terms, slopes, expected, size))
    allowed = tolerance * (1 + np.abs(expected[:, 0]) + size)
    wrong = ~(np.abs(terms - expected[:, 0]) < allowed)
    assert not wrong.any(), (rows[wrong], terms[wrong], expected[wrong, 0])
    # Beside an end of the support, the formula's derivatives hold the inverse of the distance, which must cancel.
    params = {name: x[None] for name, x in zip(family.parameters, rows.T[3:], strict=True)}
    ends = family.quantile(np.array([[0], [1]]), params)
    # A rounding of the lifetime changes that distance, and so those derivatives, by this share.
    share = np.finfo(dtype).eps / np.abs(np.asarray(ends) / np.where(rows[:, 0], rows[:, 0], rows[:, 1]) - 1).min(0)
    allowed = (allowed + share)[:, None] + (tolerance + share)[:, None] * np.abs(expected[:, 1:])
    off = ~(np.abs(slopes - expected[:, 1:]) < 30 * allowed)
    wrong = off.any(1)
    assert not wrong.any(), (rows[wrong], slopes[wrong], expected[wrong, 1:])


@pytest.mark.parametrize("name", EVERY)
def test_values_and_gradients_match_mpmath(x64, name):
    check_against_mpmath(name, np.float64, LEVELS, 1e-11)


@pytest.mark.parametrize("name", EVERY)
def test_float32_is_close_and_its_gradients_are_finite(name):
    check_against_mpmath(name, np.float32, LEVELS[1:-1], 1e-4)
    # What a network gives before it has learnt anything: any member of the family, for lifetimes of any size.
    family, rng, size = case(name)[0], np.random.default_rng(1), 20_000
    raw = rng.normal(size=(size, len(family.parameters))) * rng.choice([0.5, 2, 4], (size, 1))
    left = np.exp(rng.normal(size=size) * rng.choice([1, 5, 15], size))
    right = left * (1 + rng.choice([0, 0, np.inf, np.inf, 1e-6, 1e-3, 0.1, 10], size))
    left = np.where((rng.random(size) < 0.2) & np.isfinite(right), 0.0, left)
    entry = np.where(rng.random(size) < 0.3, left * rng.random(size), 0.0)

    def total(*args):
        terms = family.log_prob(*args)
        return terms.sum(), terms

    args = [jnp.asarray(x, np.float32) for x in (left, right, raw, entry)]
    slopes, terms = jax.jit(jax.grad(total, range(4), has_aux=True))(*args)
    finite, slopes = np.isfinite(terms), np.column_stack(slopes)
    wrong = finite & ~np.isfinite(slopes).all(1)
    assert finite.mean() > 0.2
    assert not wrong.any(), (wrong.sum(), np.column_stack([*args, terms, slopes])[wrong][:5])
    assert not np.any(np.isnan(terms) & (entry == 0)) and not np.any(np.asarray(terms) == np.inf)


PARAMS, PEER = {"shape": 1.7, "scale": 4.0}, stats.weibull_min(1.7, scale=4)
LEFT, RIGHT = np.array([3, 0, 2, 4, 1.5, 0]), np.array([np.inf, 2.5, 2, 5, 1.5, np.inf])
TERMS = np.log(np.where(LEFT == RIGHT, PEER.pdf(LEFT), PEER.cdf(RIGHT) - PEER.cdf(LEFT)))


def test_a_weibull_matches_mpmath(x64):
    check_against_mpmath("weibull", np.float64, LEVELS[::2], 1e-11)


def test_rows_give_the_same_known_traced_or_mapped(x64):
    def of(left, right):
        return WEIBULL.log_prob(left, right, PARAMS)

    for way in (of, jax.jit(of), jax.jit(jax.vmap(of))):
        np.testing.assert_allclose(way(LEFT, RIGHT), TERMS, atol=1e-14)
    simple = LEFT[::2], RIGHT[::2]
    for way in (of, jax.jit(of)):
        np.testing.assert_allclose(way(*simple), TERMS[::2])
    raw = jnp.log(jnp.array([[[1.7, 4.0]], [[1.0, 4.0]]]))
    np.testing.assert_allclose(
        WEIBULL.log_prob(*simple, raw), [TERMS[::2], [-3 / 4, *stats.expon.logpdf([2, 1.5], 0, 4)]]
    )


def test_known_kinds_of_row_cost_nothing_for_the_others():
    def size(left, right):
        return len(jax.jit(lambda params: WEIBULL.log_prob(left, right, params)).lower(PARAMS).as_text())

    assert size(LEFT[2], RIGHT[2]) < size(LEFT[::2], RIGHT[::2]) < size(LEFT, RIGHT) / 3


def test_rows_that_are_impossible_or_wrong():
    rows = [
        (-1, -1, 0),
        (0, 0, 0),
        (np.inf, np.inf, 0),
        (1, 1, 2),
        (0, 1, 2),
        (2, 1, 0),
        (np.nan, 1, 0),
        (1, 1, np.nan),
    ]
    left, right, entry = jnp.array(rows).T
    np.testing.assert_array_equal(WEIBULL.log_prob(left, right, PARAMS, entry), [-np.inf] * 5 + [np.nan] * 3)
    assert WEIBULL.log_prob(0, 0, {"shape": 1, "scale": 4}) == pytest.approx(np.log(1 / 4), rel=1e-4)
    value, slopes = jax.value_and_grad(lambda params: WEIBULL.log_prob(1, 2, params))({"shape": -1.0, "scale": 4.0})
    assert np.isnan([value, *slopes.values()]).all()


def test_a_jump_in_the_density_within_a_narrow_interval(x64):
    params = {"rate_1": 1.0, "shift_2": 1.0, "rate_2": 5.0}
    found = nw.family("competing:exponential+shifted:exponential").log_prob(1 - 1e-4, 1 + 3e-4, params)
    assert found == pytest.approx(np.log(np.exp(-1 + 1e-4) - np.exp(-1 - 6 * 3e-4)), abs=1e-10)


@pytest.mark.slow
def test_the_hessian_is_finite_beside_rows_that_overflow(x64):
    left, right = np.array([1.0, 2, 0, 1]), np.array([1.0, 1e4, 1e6, np.inf])

    def loss(raw):
        return nw.family("gompertz").log_prob(left, right, raw).sum()

    def by_hand(raw):
        shape, scale = jnp.exp(raw)
        return jnp.log(shape / scale) + 1 / scale - shape * (2 * jnp.expm1(1 / scale) + jnp.expm1(2 / scale))

    raw = jnp.array([-1.0, 0.5])
    np.testing.assert_allclose(jax.jit(jax.jacrev(jax.grad(loss)))(raw), jax.hessian(by_hand)(raw))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("cure:exponential", [0.0, 0.5]),
        ("shifted:exponential", [0.0, 0.5]),
        pytest.param("mixture:exponential+exponential", [0.0, 2.0, 0.5], marks=pytest.mark.slow),
    ],
)
def test_the_derivative_at_the_closed_end_of_a_range(x64, name, values):
    (family, law), rows = case(name), np.array([[1, 1, 0, *values], [3, np.inf, 1, *values], [2, 4, 0, *values]])
    with mp.workdps(100):
        h, own = mp.mpf(10) ** -20, [list(map(mp.mpf, row)) for row in rows]
        expected = [float((log_term(law, *r[:3], h, *r[4:]) - log_term(law, *r)) / h) for r in own]
    np.testing.assert_allclose(computed(family, rows)[1][:, 3], expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "a"), [(np.float32, 13), (np.float64, 120)])
def test_a_users_density_has_its_gradient_where_the_square_of_the_cdf_underflows(x64, dtype, a):
    x, params = dtype(0.008), {"a": dtype(a), "b": dtype(7)}
    slopes = jax.grad(lambda params: case("own kumaraswamy")[0].log_prob(x, x, params))(params)
    np.testing.assert_allclose([slopes["a"], slopes["b"]], [1 / a + np.log(x), 1 / 7], rtol=1e-4)
