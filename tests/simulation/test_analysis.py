"""A user's own analysis: its figures, its errors, and its checkpoints."""

import functools
import os

import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw
from nnowiw_jax.simulation import running

SMALL = {"family": "exponential", "truth": {"rate": 2}, "sizes": [8], "replications": 40, "methods": []}


def testing(alpha):
    """The exact test that an exponential's rate is 1."""
    return lambda samples: {"rejects": stats.gamma(samples.left.shape[1]).cdf(samples.left.sum(-1)) < alpha}


testing.__test__ = False


def test_the_power_of_an_exact_test():
    study = nw.simulate("exponential", {"rate": nw.Interval(1, 2)}, [5, 20], 8000, [], analysis=testing(0.05))
    for row in study.figures:
        total = stats.gamma(row["size"])
        power = total.cdf({"lower": 1, "upper": 2}[row["endpoint"]] * total.ppf(0.05))
        assert abs(row["mean"] - power) < 4 * row["se"] and row["name"] == "rejects"
        assert row["se"] == pytest.approx(np.sqrt(power * (1 - power) / 8000), rel=0.1)
    wanted = testing(0.05)(nw.draw(nw.Distribution("exponential", rate=2), 5, 8000))["rejects"]
    assert np.array_equal(study.estimates.figures["upper", 5]["rejects"], wanted) and not study.rows


def test_what_is_missing_is_counted_and_any_name_is_kept(tmp_path):
    def analysis(samples):
        return {name: np.where(samples.left[:, 0] < 0.5, 1e200, np.nan) for name in ("header", "a/b.npy", "<é\0>")}

    for _ in range(2):
        study = nw.simulate(**SMALL, analysis=analysis, checkpoint=tmp_path)
        assert [row["name"] for row in study.figures] == ["header", "a/b.npy", "<é\0>"]
    row = study.figures[0]
    assert (
        row["mean"] == pytest.approx(1e200) and 0 < row["missing"] == 40 - row["included"] and "NaN" in study.notes[0]
    )


def test_an_exception_names_its_chunk_and_keeps_the_others(tmp_path, monkeypatch):
    seen = []

    def analysis(samples):
        seen.append(len(samples))
        if len(seen) == 3 and os.environ.get("BROKEN"):
            raise ZeroDivisionError("no units")
        return {"first": samples.left[:, 0]}

    options = SMALL | {"analysis": analysis, "checkpoint": tmp_path, "chunk_size": 10}
    with monkeypatch.context() as patch, pytest.raises(nw.InputError) as caught:
        patch.setenv("BROKEN", "1")
        nw.simulate(**options)
    assert "replications 20 to 29 of size 8. ZeroDivisionError: no units. The finished chunks are kept" in str(
        caught.value
    )
    assert isinstance(caught.value.__cause__, ZeroDivisionError) and len(list(tmp_path.iterdir())) == 2
    seen.clear()
    resumed = nw.simulate(**options)
    assert seen == [10, 10] and resumed.figures == nw.simulate(**SMALL, analysis=analysis).figures
    # Its list is no longer empty, which only running it again shows to be harmless.
    assert "gave the same results" in nw.simulate(**options).notes[0]


@pytest.mark.parametrize(
    ("analysis", "cause"),
    [
        (lambda samples: samples.left[:, 0], "must return arrays by name"),
        (lambda samples: {"a": 0.5}, r"has the shape \(\), but needs one number for each of the 20 samples"),
        (lambda samples: {"a": ["x"] * len(samples)}, "not a real number"),
        (lambda samples: {str(samples.left[0, 0]): samples.left[:, 0]}, "Give the same names each time"),
        (lambda samples: samples.left.sort(), "read-only"),
    ],
)
def test_a_result_that_no_study_can_keep_is_refused(analysis, cause):
    with pytest.raises(nw.InputError, match=cause):
        nw.simulate(**SMALL, analysis=analysis, chunk_size=20)


def defined(source):
    exec(f"import numpy as np\n{source}", names := {"__name__": "__main__"})
    return names["own"]


class Threshold:
    def __init__(self, level):
        self.level = level

    def __call__(self, samples):
        return {"a": samples.left[:, 0] > self.level}


def scaled(samples, by):
    return {"a": by * samples.left[:, 0]}


# Most are edits that would change no result among the replications that were saved.
EDITS = {
    "constant": lambda x: {"analysis": defined(f"def own(s): return {{'a': s.left[:, 0] > {x}e9}}")},
    "global": lambda x: {"analysis": defined(f"T = {x}e9\ndef own(s): return {{'a': s.left[:, 0] > T}}")},
    "helper": lambda x: {
        "analysis": defined(f"def h(s): return s.left[:, 0] > {x}e9\ndef own(s): return {{'a': h(s)}}")
    },
    "default": lambda x: {"analysis": defined(f"def own(s, t={x}e9): return {{'a': s.left[:, 0] > t}}")},
    "array": lambda x: {"analysis": defined(f"T = np.array([{x}e9])\ndef own(s): return {{'a': s.left[:, 0] > T}}")},
    "pair": lambda x: {
        "analysis": defined(f"T = {[(1, 23), (12, 3)][x - 1]}\ndef own(s): return {{'a': s.left[:, 0] > 99 * T[0]}}")
    },
    "closure": lambda x: {"analysis": testing(x * 1e-30)},
    "partial": lambda x: {"analysis": functools.partial(scaled, by=x)},
    "dict": lambda x: {"analysis": defined(f"T = {{0: {x}}}\ndef own(s): return {{'a': s.left[:, 0] > 99 * T[0]}}")},
    "flag": lambda x: {"analysis": defined(f"T = {x == 1}\ndef own(s): return {{'a': s.left[:, 0] * T}}")},
    "object": lambda x: {"analysis": Threshold(x * 1e9)},
    "quantity": lambda x: {"methods": ["mle"], "quantities": {"q": lambda d: x * d.params["rate"]}},
    "covariates": lambda x: {
        "methods": ["mle"],
        "truth": {"rate": 2, "x": 1},
        "covariates": lambda rng, size: {"x": rng.normal(0, x, size)},
    },
}


@pytest.mark.parametrize("kind", EDITS)
def test_a_checkpoint_from_an_edited_function_is_refused(kind, tmp_path, monkeypatch):
    nw.simulate(**SMALL | EDITS[kind](1), checkpoint=tmp_path)
    monkeypatch.setattr(running, "run_chunk", lambda *_: pytest.fail("A saved chunk was not used."))
    assert "may have changed" not in str(nw.simulate(**SMALL | EDITS[kind](1), checkpoint=tmp_path).notes)
    with pytest.raises(nw.InputError, match=r"the (function|quantity) \S+ has changed"):
        nw.simulate(**SMALL | EDITS[kind](2), checkpoint=tmp_path)


def test_a_checkpoint_without_a_question_is_not_taken_for_one_with_it(tmp_path):
    nw.simulate(**(options := SMALL | {"methods": ["mle"], "checkpoint": tmp_path}))
    with pytest.raises(nw.InputError, match=r"intervals was left out and is now \['wald'\]"):
        nw.simulate(**options, intervals=["wald"])


@pytest.mark.slow
def test_every_question_travels_to_a_cluster():
    from distributed import Client, LocalCluster

    options = SMALL | {"methods": ["mle"], "truth": {"rate": 2, "x": 1}, "chunk_size": 15, "intervals": ["percentile"]}
    options |= {"covariates": lambda rng, size: {"x": rng.normal(size=size)}, "analysis": testing(0.3)}
    options |= {"quantities": {"twice": lambda d: 2 * d.median()}, "resamples": 39}
    local = {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        assert nw.simulate(**options, client=client).to_dict() == nw.simulate(**options).to_dict()
        with pytest.raises(nw.InputError, match=r"replications 0 to 39 of size 8\. ZeroDivisionError"):
            nw.simulate(**SMALL, analysis=lambda samples: 1 / 0, client=client)
