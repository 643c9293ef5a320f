"""A paper's checks of its input, its sub-models, its censored data and its kept steps."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest

import nnowiw_jax as nw
from nnowiw_jax.data.imposed import imposed
from nnowiw_jax.data.plans import Censoring
from nnowiw_jax.families.family import formula_of
from nnowiw_jax.report.article.kept import Kept
from nnowiw_jax.report.article.request import samples_of
from nnowiw_jax.report.article.rivals import is_within

X = nw.dataset("windshield_failure").values


@pytest.fixture(autouse=True)
def own_key(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))


def test_one_data_set_is_told_from_several():
    batteries = nw.dataset("batteries").values
    for one in (X, list(X), [[x] for x in X], list(batteries), batteries, {"time": X}):
        assert len(samples_of(one)) == 1
    assert [own.name for own in samples_of([X, batteries, *[nw.dataset("batteries")] * 2])] == [
        "set 1", "set 2", "batteries", "batteries_2",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([X, [1, -2]], {}, r"In data\[1\]"),
        ([(1, 2), (2, 4), (3, 5)], {}, "For intervals, give nw.Interval"),
        ([X, "batteries"], {}, "nw.dataset"),
        ([X, [2, 2]], {}, "For the data 'set 2': No finite estimate"),
        (X, {"submodels": ["gamma"]}, "it has 2 parameters"),
        (X, {"submodels": ["lindley"]}, "lindley is no sub-model.*give it in families"),
        (X, {"prior": {"shape": "flat"}}, "scale"),
        (X, {"reading": "envelope"}, "is for interval data"),
        (X, {"intervals": ["hpd"]}, "needs a posterior"),
        (X, {"quantities": ["men"]}, "Did you mean 'mean'"),
        (X, {"censoring": {"progressive": [1, 2]}, "sizes": [20]}, "is for 5 units"),
    ],
)
def test_bad_input_is_refused_before_the_study(data, options, message, tmp_path):
    with pytest.raises(nw.InputError, match=message):
        nw.paper(data, "weibull", tmp_path, **options)


def test_sub_models_are_told_from_likenesses():
    pairs = {("rayleigh", "weibull"): True, ("exponential", "lomax"): True, ("rayleigh", "gamma"): False}
    assert {pair: is_within(*map(formula_of, pair)) for pair in pairs} == pairs


@pytest.mark.parametrize(
    ("plan", "failures"),
    [
        ({"type1": 2}, np.sum(X <= 2)),
        ({"type2": 0.5}, 42),
        ({"type2": 0.25, "not_before": 3}, np.sum(X <= 3)),
        ({"progressive": [2] * 28}, 28),
        ({"progressive": [2] * 28, "adaptive": 1}, 28),
        ({"progressive": [1] * 14, "first_failure": 3}, 14),
        ({"inspections": [1, 2, 3]}, np.sum(X <= 3)),
        ({"inspections": [1, 9], "withdrawn": [0.5]}, 84 - np.sum(X > 1) // 2),
    ],
)
def test_a_plan_is_applied_to_known_lifetimes(plan, failures):
    found = imposed(Censoring.checked(plan), nw.Sample(X), 3)
    assert found.n == 84 and found.weights[np.isfinite(found.right)].sum() == failures
    assert set(found.left[found.left == found.right]) <= set(X)


def test_withdrawals_at_random_leave_the_estimate_unbiased():
    plan, rng = Censoring.checked({"progressive": [3] * 10}), np.random.default_rng(0)
    samples = [imposed(plan, nw.Sample(rng.exponential(size=40)), seed) for seed in range(1000)]
    assert np.mean([own.left @ own.weights / 10 for own in samples]) == pytest.approx(1, abs=0.03)


def test_a_step_is_reused_only_if_nothing_that_it_rests_on_has_changed(tmp_path):
    def computed(*inputs):
        (kept := Kept(tmp_path))("step", inputs, lambda: [1])
        return not all(kept.reused.values())

    def family(power):
        return formula_of(nw.Family.from_cdf("mine", lambda x, a: -jnp.expm1(-a * x**power), a=nw.positive))

    def at(time):
        return {"R": lambda d: d.sf(time)}

    assert computed(nw.Sample(X), family(2), at(1)) and not computed(nw.Sample(X), family(2), at(1))
    assert computed(nw.Sample(X), family(3), at(1)) and computed(nw.Sample(X), family(2), at(2))
    assert computed(nw.Sample(X * (1 + 1e-15)), family(2), at(1))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("A pickle that is not this user's was opened.",)


def test_a_step_that_is_damaged_or_anothers_is_computed_again(tmp_path, monkeypatch):
    assert Kept(tmp_path)("step", [], lambda: 1) == Kept(tmp_path)("step", [], lambda: 2) == 1
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "other"))
    assert Kept(tmp_path)("step", [], lambda: 3) == 3
    (path,) = tmp_path.glob("*.step")
    for content in (b"", path.read_bytes()[:-1], path.read_bytes()[:32] + pickle.dumps(Trap())):
        path.write_bytes(content)
        assert Kept(tmp_path)("step", [], lambda: 4) == 4
