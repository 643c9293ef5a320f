"""Profile limits of quantities on public data, against values from SciPy."""

import pytest

import nnowiw_jax as nw
from tests.outside import reference

pytestmark = [reference.needed, pytest.mark.slow]
DATA = reference.SHARED / "data"


def assert_found(limits, wanted):
    assert [limits.estimates["it"], *limits["it"]] == pytest.approx(wanted, rel=1e-5) and limits.notes == []


@pytest.mark.parametrize(
    ("quantity", "wanted"),
    [
        ("mean", [384.8529, 343.6636, 435.9207]),
        (lambda d: d.std() / d.mean(), [0.766387, 0.686229, 0.864129]),
        ("restricted_mean(365)", [262.1496, 246.8195, 276.4761]),
        ("conditional_sf(730, 365)", [0.286987, 0.212127, 0.369833]),
        ("mean_residual_life(365)", [283.4098, 232.5359, 353.6796]),
    ],
)
def test_lung(quantity, wanted):
    assert_found(nw.fit(nw.read(DATA / "lung.csv"), "weibull").confint(of={"it": quantity}), wanted)


def test_stress_and_strength():
    fits = [nw.fit(nw.read(DATA / f"{name}_fibres.csv"), "weibull") for name in ("carbon", "glass")]
    assert_found(nw.confint(fits, of={"it": nw.stress_strength}), [0.847212, 0.786570, 0.895089])


def test_a_gain_in_restricted_mean():
    of = {"it": lambda a, b: a.restricted_mean(365) - b.restricted_mean(365)}
    limits = nw.regress(DATA / "veteran.csv", "karno").confint(of=of, given=[{"karno": 80}, {"karno": 40}])
    assert_found(limits, [125.4696, 91.3355, 158.6295])
