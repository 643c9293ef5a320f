"""What a comparison shows, in plain words."""

from collections.abc import Sequence

import numpy as np

from ..data.interval import sides
from ..diagnosis.findings import AtBounds, Caveat, Edge, Spike, Spurious, listed
from ..diagnosis.parts import AtEnd
from ..errors import prefixed
from ..numerics.types import Floats
from .estimated import CRITERIA, basis_of
from .fit_result import Fit
from .interval_fit import IntervalFit
from .regression.result import IntervalRegression, Regression

Ranked = Fit | IntervalFit | Regression | IntervalRegression
NAMES = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "hqic": "HQIC", "loglik": "log-likelihood"}
NAMES |= {"objective": "objective", "ks": "Kolmogorov–Smirnov distance", "ks_p": "Kolmogorov–Smirnov p-value"}
NAMES |= {"cvm": "Cramér–von Mises statistic", "ad": "Anderson–Darling statistic"}
NAMES |= {"cvm_star": "W* statistic", "ad_star": "A* statistic"}
HIGHER_IS_BETTER = ("loglik", "ks_p")
_SAME_LIKELIHOOD = 0.05
_CLEAR_LEAD = 6.0
"""Two mixed Weibulls have the better AIC on about a fifth of samples from one, but seldom by more than this."""


def _spikes(fit: Ranked) -> list[Spike]:
    return [finding for finding in basis_of(fit).findings if isinstance(finding, Spike)]


def _is_spurious(fit: Ranked) -> bool:
    return any(isinstance(finding, Spurious) and finding.taken for finding in basis_of(fit).findings)


def ends_at_data(fit: Ranked) -> bool:
    """Whether a fit is at a boundary only because its support ends at the data. It is then a true estimate."""

    def only(side: Ranked) -> bool:
        kinds = set(map(type, basis_of(side).findings))
        return side.status == "boundary" and AtEnd in kinds and not kinds & {Edge, AtBounds, Spike}

    return fit.status == "boundary" and all(side.status == "converged" or only(side) for side in sides(fit))


def has_rank(fit: Ranked) -> bool:
    """Whether a fit's criteria can be compared: not if its only maxima are spikes, or spurious."""
    return all(spike.taken == "interior" for spike in _spikes(fit)) and not _is_spurious(fit)


def _margin(rank_by: str, best: float) -> tuple[float, str]:
    """How close two models must be to tie, as a number and in words."""
    if rank_by in CRITERIA:
        return 2.0, "2"
    return (1.0, "1") if rank_by == "loglik" else (0.05 * abs(best), "5%")


def _leaders(names: list[str], rank_by: str, values: Floats) -> str:
    mean = values.mean(axis=1)
    margin, words = _margin(rank_by, mean[0])
    close = [name for name, value in zip(names[1:], mean[1:], strict=True) if value <= mean[0] + margin]
    best = f"{names[0]} has the best {NAMES[rank_by]}"
    if close:
        return f"{best}, but it ties with {listed(close)}: within {words}, the data cannot tell them apart."
    return (
        f"{best}, ahead of {names[1]} by {mean[1] - mean[0]:.3g}." if len(names) > 1 else f"Only {names[0]} was ranked."
    )


def _equal_fits(fits: Sequence[Ranked], misfit: Floats) -> list[str]:
    """Notes on models of one size whose likelihoods are all but equal, on every bound."""
    groups: list[list[int]] = []
    for i, fit in enumerate(fits):
        alike = (g for g in groups if fits[g[0]].free_parameters == fit.free_parameters)
        group = next((g for g in alike if np.ptp(misfit[[*g, i]], axis=0).max() < _SAME_LIKELIHOOD), None)
        if group is None:
            groups.append([i])
        else:
            group.append(i)
    where = " at the two bounds" if fits[0].reading == "envelope" else ""
    return [
        f"{listed([fits[i].family for i in group])} tie{where}: their log-likelihoods differ by at most "
        f"{np.ptp(misfit[group], axis=0).max():.2g}, so their order means nothing."
        for group in groups
        if len(group) > 1
    ]


def _disagreement(names: list[str], rank_by: str, values: Floats) -> list[str]:
    if values.shape[1] < 2:
        return []
    low, high = values.argmin(axis=0)
    gaps = values[:, None] - values
    visible = _margin(rank_by, values[0, 0])[0] / 100
    swapped = np.argwhere((gaps[..., 0] < -visible) & (gaps[..., 1] > visible))
    if low != high and (gaps[high, low, 0] > 1e-6 or gaps[low, high, 1] > 1e-6):
        return [f"The two bounds disagree: the lower bounds favour {names[low]}, and the upper bounds {names[high]}."]
    if len(swapped):
        moved = [names[i] for i in np.unique(swapped)]
        return [f"Both bounds put {names[0]} first, but they disagree on the order of {listed(moved)}."]
    return []


def _components(fit: Ranked) -> int:
    compound = basis_of(sides(fit)[0]).formulas[0].compound
    return len(compound.components) if compound else 1


def _by_chance(fits: Sequence[Ranked], rank_by: str, values: Floats) -> list[str]:
    """A note, if a family of several components leads a single one by no more than chance often gives it."""
    single = next((i for i, fit in enumerate(fits) if _components(fit) == 1), 0)
    if rank_by not in CRITERIA or not single or np.mean(values[single] - values[0]) > _CLEAR_LEAD:
        return []
    return [
        f"A family of several components often has such a lead by chance, so this is weak evidence against "
        f"{fits[single].family}."
    ]


def notes(fits: Sequence[Ranked], rank_by: str, values: Floats, misfit: Floats) -> list[str]:
    """The verdict on ranked fits, from their criteria and minus their log-likelihoods, (fits, bounds) each."""
    count = int(np.isfinite(values).all(axis=1).sum())
    names, found = [fit.family for fit in fits[:count]], []
    if count:
        found = [_leaders(names, rank_by, values[:count]), *_disagreement(names, rank_by, values[:count])]
        found += _equal_fits(fits[:count], misfit[:count]) + _by_chance(fits[:count], rank_by, values)
    warnings = {
        "boundary": "The best fit lies at the edge of the parameter space for {}: those estimates are no guide.",
        "unidentified": "The data do not identify all the parameters of {}, though the criteria count them all.",
        "max_steps": "The search stopped short of an optimum for {}, which may fit better than shown.",
    }
    if at_data := [fit.family for fit in fits[:count] if ends_at_data(fit)]:
        found.append(
            f"The fitted support of {listed(at_data)} ends at the data, so the criteria are only a rough guide."
        )
    others = [fit for fit in fits[:count] if fit.family not in at_data]
    for status, warning in warnings.items():
        if affected := [fit.family for fit in others if any(side.status == status for side in sides(fit))]:
            found.append(warning.format(listed(affected)))
    spiked = [fit for fit in fits if _spikes(fit) and fit.status != "failed" and not _is_spurious(fit)]
    if interior := [fit.family for fit in spiked if has_rank(fit)]:
        found.append(
            f"The likelihood of {listed(interior)} has no maximum, because of a spike of density on one observation. "
            "The rank is that of the best interior maximum."
        )
    if stranded := [fit.family for fit in spiked if not has_rank(fit)]:
        found.append(f"No rank for {listed(stranded)}: the likelihood has a spike, and no interior maximum.")
    if spurious := [fit.family for fit in fits if _is_spurious(fit)]:
        found.append(f"No rank for {listed(spurious)}: the only maximum puts a narrow component on a chance cluster.")
    found += [
        prefixed(f"{fit.family} failed: ", basis_of(fit).findings[0].note) for fit in fits if fit.status == "failed"
    ]
    if count and fits[0].method != "mle" and rank_by in CRITERIA:
        found.append(
            f"{NAMES[rank_by]} is meant for maximum likelihood; here it is taken at the {fits[0].method} estimates."
        )
    return found + [x.note for x in basis_of(sides(fits[0])[0]).findings if isinstance(x, Caveat)]
