"""A search of a family's parameters for members that show each shape plainly, all on one pair of axes."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....families import pointwise
from ....families.formula import Formula
from ....numerics.types import Bools, Floats, Ints
from .patterns import BODY, LEVELS, log_curves, log_quantiles, name_of, pattern_of, patterns, skews

MEMBERS = 1500
_SPREADS = np.array([1, 2.3, 4])
"""How far the unconstrained parameters of a member lie from 0, or from those that it is near."""
_PLAIN_CHANGE = 0.05
"""A member is listed only if each of its rises and falls is by this share at least, within its body."""
_TAILS = np.array([[-100.0, -30.0], [30.0, 100.0]])
"""A curve levels off if it changes by less than that between either pair of these logits."""
_MOST_LEGS, _CANDIDATES, _FEWEST_CURVES, _MOST_CURVES = 4, 120, 4, 7
_X = np.arange(1, 81) / 80
"""The points at which a curve is judged, as shares of the x axis."""
_TOPS = np.array([1.5, 2.5, 4, 6, 10, 16, 30])
"""The heights of the y axis that are tried, times the length of the x axis."""
_VISIBLE = np.array([0.04, 0.08, 0.15, 0.25, 0.4])
"""A curve's clarity is how many of these shares of the y axis each of its rises and falls exceeds."""
_IN_VIEW = {"pdf": np.log(4.0), "hazard": 0.0}
"""The logit of the share of the lifetimes that the x axis must hold."""
_NEARLY_AS_CLEAR = 3.0
_EARLY, _LATE = 0.06, 0.6
"""A curve may be above the axes only before the first share of the x axis, or after the second."""
_DRAWN, _ABRUPT = 30.0, 15.0
"""In steps of clarity: what one more shape on the axes is worth, and what a leap across the whole y axis costs."""


class Shape(NamedTuple):
    """A member, and the shape of one of its functions."""

    name: str
    params: dict[str, float]
    curve: Floats | None
    """At the `x` of its panel; None if it does not show on those axes."""


class Panel(NamedTuple):
    """The shapes of the density, or of the hazard."""

    function: str
    shapes: list[Shape]
    x: Floats
    top: float
    reach: float = np.inf
    """The least logit of the cdf, in size, to which a curve was followed in either tail."""


def _rescaled(formula: Formula, values: Sequence[Array], shift: Array) -> Array:
    assert formula.scaling is not None
    return jnp.stack(formula.constrain(formula.scaling.rescale(formula.unconstrain(values), shift)))


def _rounded(formula: Formula, values: Floats) -> Floats:
    """To the nearest of 1, 1.5, …, 9.5 times a power of 10, where that is allowed."""
    unit = 10 ** np.floor(np.log10(np.abs(values))) / 2
    rounded = np.vectorize(lambda v: float(f"{v:.2g}"))(np.round(values / unit) * unit)
    inside = np.transpose([domain.contains(v) for domain, v in zip(formula.domains.values(), rounded.T, strict=True)])
    return np.asarray(np.where(inside, rounded, np.vectorize(lambda v: float(f"{v:.6g}"))(values)))


def _members(formula: Formula, near: Floats, seed: int) -> Floats:
    """(members, p): round values, spread about 1 and about those that are `near`. A scale puts them all near 1."""
    random, steps = np.random.default_rng(seed), np.arange(MEMBERS)[:, None]
    theta = random.uniform(-1, 1, (MEMBERS, len(near))) * _SPREADS[steps % len(_SPREADS)]
    centre = np.nan_to_num(formula.unconstrain(list(near))).clip(-30, 30)
    values = _rounded(formula, formula.values(np.where(steps % 4 == 0, theta + centre, theta)))
    if formula.scaling:
        shift = random.uniform(0.3, 1.2, MEMBERS) - log_quantiles(formula, values, np.log([9.0]))[:, 0]
        values = _rounded(formula, pointwise.evaluate(_rescaled, formula, list(values.T), shift).T)
    allowed = np.all([domain.contains(v) for domain, v in zip(formula.domains.values(), values.T, strict=True)], 0)
    for weights in formula.compound.simplexes() if formula.compound else ():
        allowed &= values[:, weights].sum(1) < 1
    return np.unique(values[allowed], axis=0)


class _Candidates(NamedTuple):
    """Members whose shapes are certain and plain, the simplest first."""

    members: Floats
    patterns: Ints
    names: list[str]
    oddness: Floats
    """How far the parameters are from ordinary ones."""
    reach: Floats


def _candidates(formula: Formula, function: str, members: Floats) -> _Candidates:
    body = log_curves(formula, function, members, log_quantiles(formula, members, LEVELS[BODY]))
    plain = pattern_of(body - _PLAIN_CHANGE / 2, body + _PLAIN_CHANGE / 2)
    oddness = np.abs(np.nan_to_num(formula.unconstrain(list(members.T)))).max(0)
    usable = (
        np.isfinite(body).all(1) & (np.abs(plain) <= _MOST_LEGS) & (plain == patterns(formula, function, members, 1)[0])
    )
    # Where an extreme member's curve levels off, it can hide a turn that every ordinary member shows.
    tails = log_curves(formula, function, members, log_quantiles(formula, members, _TAILS.ravel()))
    steep = (np.abs(np.diff(tails.reshape(-1, *_TAILS.shape))) > _PLAIN_CHANGE).all((1, 2))
    usable &= steep | (oddness <= _SPREADS.max())
    names = np.array([name_of(function, *own) for own in zip(plain.tolist(), skews(formula, members), strict=True)])
    if any(name.startswith("unimodal,") for name in names[usable]):
        usable &= names != "unimodal"
    order = np.flatnonzero(usable)[np.argsort(oddness[usable], kind="stable")]
    some = [i for name in dict.fromkeys(names[order]) for i in order[names[order] == name][:_CANDIDATES]]
    rows = np.array(some, int)
    whole, reach = patterns(formula, function, members[rows]) if some else (rows, np.empty(0))
    rows, reach = rows[whole == plain[rows]], reach[whole == plain[rows]]
    return _Candidates(members[rows], plain[rows], names[rows].tolist(), oddness[rows], reach)


def _clarity(shares: Floats, wanted: Ints) -> Floats:
    """Of curves (members, x), as shares of the y axis; -∞ for those that do not show the pattern that they have."""
    shown, margins = np.minimum(shares, 1.0), _VISIBLE[:, None, None] / 2
    steps = np.logical_and.accumulate(pattern_of(shown - margins, shown + margins) == wanted).sum(0)
    above: Bools = shares > 1
    at_an_end = np.logical_and.accumulate(above, 1) | np.logical_and.accumulate(above[:, ::-1], 1)[:, ::-1]
    hidden = (above & ~(at_an_end & ((_X < _EARLY) | (_X > _LATE)))).any(1) | (np.fmax.reduce(shown, 1) < _VISIBLE[2])
    abrupt = np.nan_to_num(np.abs(np.diff(shown))).max(1)
    return np.where((steps == 0) | hidden, -np.inf, steps - _ABRUPT * abrupt)


def _lengths(formula: Formula, members: Floats) -> Floats:
    """Round lengths of the x axis, to suit several shares of the members."""
    ends = np.quantile(log_quantiles(formula, members, np.array([4.0])), np.linspace(0.05, 0.95, 10), method="nearest")
    return np.unique([float(f"{end:.1g}") for end in np.exp(ends) if 0 < end < np.inf] or [1.0])


def _best_axes(formula: Formula, function: str, found: _Candidates) -> tuple[float, float, Floats]:
    """The length and the height of the axes that show most, and each member's score on them."""
    members, names, options = found.members, np.array(found.names), []
    held = log_quantiles(formula, members, np.array([_IN_VIEW[function]]))[:, 0]
    for length in _lengths(formula, members).tolist():
        curves = np.exp(log_curves(formula, function, members, np.tile(np.log(length * _X), (len(members), 1))))
        for top in (_TOPS / length).tolist():
            scores = _clarity(curves / top, found.patterns) - np.minimum(found.oddness / _SPREADS.max(), 2.0)
            scores = np.where(held < np.log(length), scores, -np.inf)
            worth = sum(max(_DRAWN + scores[names == name].max(), 0.0) for name in dict.fromkeys(found.names))
            # Where the shapes are few, the axes should suit more members than one of each.
            worth += np.sort(scores)[-_FEWEST_CURVES:].clip(0).mean()
            options.append((worth, length, top, scores))
    return max(options, key=lambda option: option[0])[1:]


def panel_of(formula: Formula, function: str, members: Floats) -> Panel:
    """The member that shows each shape best; and if those are few, others that differ from them most."""
    if not (found := _candidates(formula, function, members)).names:
        return Panel(function, [], _X, 1.0)
    length, top, scores = _best_axes(formula, function, found)
    x = length * np.linspace(0.002, 1, 400)
    curves = np.exp(log_curves(formula, function, found.members, np.tile(np.log(x), (len(scores), 1))))
    names, shown = np.array(found.names), np.nan_to_num(np.minimum(curves / top, 1.0))
    chosen = [max(np.flatnonzero(names == name), key=scores.__getitem__) for name in dict.fromkeys(found.names)]
    drawn = sorted((i for i in chosen if scores[i] > -np.inf), key=lambda i: -scores[i])[:_MOST_CURVES]
    for _ in range(_FEWEST_CURVES - len(drawn) if drawn else 0):
        distance = np.where(
            scores > scores[drawn].max() - _NEARLY_AS_CLEAR, np.abs(shown[:, None] - shown[drawn]).mean(-1).min(1), 0.0
        )
        if distance.max() > _VISIBLE[0]:
            drawn.append(distance.argmax())
    order = sorted({*chosen, *drawn}, key=lambda i: (i not in drawn, abs(found.patterns[i]), found.names[i], i))
    shapes = [Shape(found.names[i], formula.named(found.members[i]), curves[i] if i in drawn else None) for i in order]
    return Panel(function, shapes, x, top, found.reach[order].min())


def search(formula: Formula, near: Floats, seed: int) -> list[Panel]:
    """Those of the density and of the hazard."""
    with np.errstate(all="ignore"):
        members = _members(formula, near, seed)
        return [panel_of(formula, function, members) for function in _IN_VIEW]
