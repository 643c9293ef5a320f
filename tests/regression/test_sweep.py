"""Seeded regressions against an independent multistart: no maximum is missed, and no note is false."""

import collections
import itertools

import numpy as np
import pytest

import nnowiw_jax as nw
from nnowiw_jax.diagnosis.findings import AtBounds, Edge, Ridge, Weak
from nnowiw_jax.diagnosis.separation import Separation
from nnowiw_jax.fitting.estimated import basis_of
from tests.regression import multistart

SEEDS = 3


def keeps_up(case, reg, theta, name, step):
    """Whether the likelihood is no lower with one parameter moved, and the others refitted."""
    moved = np.eye(len(theta))[list(case.truth).index(name)] * step
    along = theta * (np.abs(theta) > 3) * step / (theta @ moved / step or 1)
    starts = theta + moved, np.where(moved != 0, theta + moved, theta + along)
    return -min(case.climbed(start, [name]).fun for start in starts) > reg.loglik - 0.01


def false_notes(case, reg, values, theta):
    for finding in basis_of(reg).findings:
        if isinstance(finding, Weak):
            yield from (f"{name} is not weak" for name in finding.names if reg.stderr[name] < values[name])
        elif isinstance(finding, AtBounds):
            yield from (f"{name} is not at {x}" for name, _, x in finding.limits if values[name] != pytest.approx(x))
        elif isinstance(finding, Edge | Separation) and np.isfinite(theta).all():
            for name, to in finding.heading.items():
                if to is not None and not keeps_up(case, reg, theta, name, 1.0 if to > 0 else -1.0):
                    yield f"{name} does not run to {to}"
        elif isinstance(finding, Ridge) and np.isfinite(theta).all():
            for name in finding.names:
                if not any(keeps_up(case, reg, theta, name, step) for step in (-0.2, 0.2)):
                    yield f"{name} is on no ridge"


def verdict(kind, variant, size, seed):
    """The status, and what is wrong."""
    case = multistart.case(kind, variant, size, seed)
    given = multistart.KINDS[kind][1] | {"fixed": case.fixed, "bounds": case.bounds}
    reg = nw.regress(case.table, **given, column="time", event="status", weight="none", entry="none")
    best = case.best_interior(np.random.default_rng(seed))
    if reg.status == "failed":
        return reg.status, [f"failed, though there is a maximum of {best}"] if best > -np.inf else []
    values = reg.params | reg.coefficients
    theta, faults = case.theta(values), []
    if reg.loglik < best - 1e-3:
        faults.append(f"{reg.status} at {reg.loglik}, below {best}")
    if reg.status == "converged":
        if case.loglik(theta) != pytest.approx(reg.loglik, abs=1e-5):
            faults.append(f"the log-likelihood is {case.loglik(theta)}, not {reg.loglik}")
        elif -case.climbed(theta).fun > reg.loglik + 1e-3:
            faults.append("no maximum")
    return reg.status, [*faults, *false_notes(case, reg, values, theta)]


def blocks():
    for kind, variant in itertools.product(multistart.KINDS, multistart.VARIANTS):
        in_ci = (kind, variant) in (("plain", "far"), ("cure", "as it is"))
        yield pytest.param(kind, variant, marks=[pytest.mark.slow, pytest.mark.swept if in_ci else pytest.mark.sweep])


@pytest.mark.parametrize(("kind", "variant"), list(blocks()))
def test_against_an_independent_multistart(kind, variant):
    found = {key: verdict(kind, variant, *key) for key in itertools.product(multistart.SIZES, range(SEEDS))}
    print(kind, variant, dict(collections.Counter(status for status, _ in found.values())))
    assert {key: faults for key, (_, faults) in found.items() if faults} == {}
