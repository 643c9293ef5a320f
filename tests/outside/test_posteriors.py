"""Posteriors beside summaries from a fine grid, or from millions of weighted draws."""

import json

import pytest

import nnowiw_jax as nw
from tests.outside.reference import SHARED, column, needed

pytestmark = [needed, pytest.mark.slow]
DATA = {
    "ball_bearings": lambda: column("ball_bearings.csv"),
    "batteries, lower bounds": lambda: nw.dataset("batteries").left,
    "windshield_service": lambda: nw.dataset("windshield_service"),
}
LOSSES = {"mean": "squared", "median": "absolute", "entropy(0.5)": "entropy(0.5)", "linex(0.5)": "linex(0.5)"}


@pytest.mark.filterwarnings("ignore::nnowiw_jax.AccuracyWarning")  # The reference leaves out those in doubt.
@pytest.mark.parametrize("data", DATA)
def test_the_reference(data):
    (case,) = (x for x in json.loads((SHARED / "reference/posteriors.json").read_bytes()) if x["data"] == data)
    worst = dict.fromkeys(("estimates", "limits", "evidence"), 0.0)
    for seed in range(10):
        found = nw.posterior(DATA[data](), case["family"], case["prior"], seed=seed)
        assert (found.status, found.notes) == ("converged", [])
        errors = [("evidence", found.log_evidence - case["log_evidence"])]
        for name, wanted in case["parameters"].items():
            assert found.sd[name] == pytest.approx(wanted["sd"], rel=0.03)
            for key in wanted.keys() & LOSSES:
                errors.append(("estimates", (found.estimate(LOSSES[key], name)[name] - wanted[key]) / wanted["sd"]))
            for kind in ("hpd", "equal"):
                pairs = zip(found.interval(0.95, kind)[name], wanted[kind], strict=True)
                errors += [("limits", (a - b) / wanted["sd"]) for a, b in pairs]
        for key, error in errors:
            worst[key] = max(worst[key], abs(error))
    print(data, worst)
    assert worst["estimates"] < 0.06 and worst["limits"] < 0.25 and worst["evidence"] < 0.1
