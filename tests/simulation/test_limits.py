"""What is too large is refused before the work begins."""

import tracemalloc

import pytest

import nnowiw_jax as nw

STUDY = {"family": "weibull", "truth": {"shape": 2, "scale": 1}}


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: nw.family("cure:" * 50 + "weibull"),
        lambda: nw.family("shifted:" * 5000 + "weibull"),
        lambda: nw.family("(" * 900 + "weibull" + ")" * 900),
        lambda: nw.family("mixture:gamma+(" * 30 + "weibull" + ")" * 30),
        lambda: nw.family("aft:" * 300 + "weibull"),
        lambda: nw.simulate(**STUDY, sizes=[10**12]),
        lambda: nw.simulate(**STUDY, sizes=range(5, 10**12)),
        lambda: nw.simulate(**STUDY, replications=10**12),
        lambda: nw.simulate(**STUDY, sizes=range(5, 5000), replications=10**5),
        lambda: nw.simulate(**STUDY, methods=["mle"], censoring={"progressive": [0, 0, 10**12]}),
    ],
)
def test_a_limit_comes_before_the_work(attempt):
    tracemalloc.start()
    try:
        with pytest.raises(nw.InputError, match="is the limit"):
            attempt()
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()


def test_the_deepest_family_that_makes_sense_is_allowed():
    deep = "cure:shifted:" + "exponentiated:" * 4 + "weibull"
    assert nw.family(f"mixture:(competing:{deep}+gamma)+{deep}").name.count("weibull") == 2
