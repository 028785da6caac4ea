"""Where the variance comes from, what each part costs, and the numbers of sources that make it smallest.

With N sloppy sources of one kind, n of them also exact, a configuration's estimate has the variance

    gauge + σ²/N + δ² (1/n - 1/N)

Here σ² is one exact source's variance on a fixed gauge field, and δ² that of exact minus sloppy. Walls enter as control
variates. Their α depends on the numbers of sources, and cannot touch the gauge noise, which both kinds share.
The variances are those of plain sums to T = 3|t_H|/4, and the cost is CG iterations times Ls.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from radlep.analysis.statistics.resampling import error, resample
from radlep.config.measure import MOST_SAMPLES
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics
from radlep.store.efforts import SUMMED, Effort

_GRID = 40
"""Numbers of sources that are tried, in equal ratios."""


@dataclass(frozen=True)
class Scatter:
    """Of the sums in `SourceSums`, over the axial two-point function. "Entry" stands for momentum and diagram."""

    points: tuple[Kinematics, ...]
    samples: Array
    """The campaign's estimate. Axes: jackknife sample, point, form factor, entry."""
    of_source: Array
    """σ², over the number of configurations. Axes: point, form factor, entry, entry."""
    of_correction: Array
    """δ², likewise."""
    degrees_of_freedom: tuple[int, int]
    """Of σ² and δ²."""


@dataclass(frozen=True)
class SourceNoise:
    """One kind of source of the 3d method."""

    source: str
    exact: int
    sloppy: int
    exact_work: float
    """CG iterations times Ls, per source."""
    sloppy_work: float
    scatter: Scatter | None = None
    """None if a file lacks the single sources, or has other numbers of them."""


@dataclass(frozen=True)
class NoisePart:
    """One row of budget.csv. Costs and variances are fractions of the campaign's present totals."""

    part: str
    sources: int | None
    cost: float | None
    form_factor: str | None = None
    point: Kinematics | None = None
    variance: float | None = None
    variance_err: float | None = None
    best_sources: int | None = None
    best_cost: float | None = None
    best_variance: float | None = None


def _within(values: Array) -> tuple[Array, int]:
    """The covariance among a configuration's sources. A lone source is compared with those of the others."""
    groups = values if values.shape[1] > 1 else values.swapaxes(0, 1)
    centred, freedom = groups - groups.mean(axis=1, keepdims=True), len(groups) * (groups.shape[1] - 1)
    return np.einsum("cs...i,cs...j->...ij", centred, centred) / freedom, freedom


def _split(values: Array, effort: Effort) -> tuple[Array, Array]:
    """The many sources, and their corrections. Axes: configuration, source, …"""
    n = effort.exact
    return (values[:, n:], values[:, :n] - values[:, n : 2 * n]) if effort.sloppy else (values, 0 * values)


def over_sources(values: Array, effort: Effort) -> Array:
    """The estimate of all-mode averaging, from the single sources. Axes: configuration, source, …"""
    many, corrections = _split(values, effort)
    return many.mean(axis=1) + corrections.mean(axis=1)


def _scatter(efforts: Sequence[Effort], bins: Sequence[Sequence[int]], weights: Sequence[float]) -> Scatter | None:
    singles = [each.by_source for each in efforts if each.by_source]
    if len(singles) < max(len(efforts), 2) or len({(each.exact, each.sloppy) for each in efforts}) > 1:
        return None
    n, sums, axial = efforts[0].exact, np.array([s.sums for s in singles]), np.array([s.axial for s in singles])

    estimate, w = partial(over_sources, effort=efforts[0]), np.array(weights or np.ones(len(efforts)))
    sums, axial = (np.einsum("c,c...->c...", w, each) for each in (sums, axial))
    if not estimate(axial).mean():
        return None
    # The fluctuation of sum / axial, to first order.
    sums, mean = sums.reshape(*sums.shape[:4], -1), estimate(axial).mean()
    values = (sums - np.multiply.outer(axial / mean, estimate(sums).mean(axis=0))) / mean
    (of_source, of_correction), freedom = zip(*map(_within, _split(values, efforts[0])), strict=True)
    if efforts[0].sloppy:  # σ² is that of an exact source, and the pairs tell how a sloppy one differs
        sizes, axes = np.linalg.eigh(of_source + _within(values[:, :n])[0] - _within(values[:, n : 2 * n])[0])
        of_source = axes * np.maximum(sizes, 0)[..., None, :] @ axes.swapaxes(-1, -2)
    samples = resample(estimate(values), bins)
    return Scatter(singles[0].points, samples, of_source / len(efforts), of_correction / len(efforts), freedom)


def source_noise(
    efforts: Sequence[Effort], bins: Sequence[Sequence[int]], weights: Sequence[float] = ()
) -> SourceNoise:
    """Reduce the 3d method's single sources of one kind, on every configuration, to their covariances.

    `bins` holds the positions of each jackknife bin's configurations.
    """
    work = np.mean([(each.exact_work, each.sloppy_work) for each in efforts], axis=0).tolist()
    first, scatter = efforts[0], _scatter(efforts, bins, weights) if len(bins) > 1 else None
    return SourceNoise(first.source, first.exact, first.sloppy, work[0], work[1], scatter)


def _counts(most: float, *also: int) -> Array:
    return np.unique([*np.geomspace(1, np.clip(most, 1, MOST_SAMPLES), _GRID).astype(int), *also])


def _plans(kinds: Sequence[SourceNoise], work: float) -> Array:
    """The present numbers of sources, then others that fit. Axes: plan, kind of source, (exact, sloppy)."""
    point, walls = kinds[0], np.zeros((1, 0, 2))
    for wall in kinds[1:]:
        sloppy = _counts(work / wall.sloppy_work, 0, wall.sloppy) if wall.sloppy else [0]
        pairs = [(n, N) for n in _counts(work / wall.exact_work, wall.exact) for N in sloppy if not 0 < N < n]
        walls = np.array([(0, 0), *pairs], float)[:, None]
    left = work * (1 + 1e-9) - np.sum(
        walls * np.reshape([(w.exact_work, w.sloppy_work) for w in kinds[1:]], (-1, 2)), (1, 2)
    )
    # The point sources take what the walls leave: all exact, or some exact and the rest sloppy.
    options = [(left // point.exact_work, 0 * left)]
    for n in _counts(work / point.exact_work, point.exact) if point.sloppy else ():
        options.append((n + 0 * left, (left - n * point.exact_work) // point.sloppy_work))
    plans = [np.array([[(each.exact, each.sloppy) for each in kinds]], float)]
    for index, option in enumerate(options):
        exact, sloppy = points = np.minimum(option, MOST_SAMPLES)
        plans.append(np.concatenate([points.T[:, None], walls], axis=1)[sloppy >= exact if index else exact >= 1])
    return np.concatenate(plans)


def _variances(plans: Array, covariances: Array) -> tuple[Array, Array]:
    """Each plan's variance with its best α, and the weights of the three momenta that this gives.

    `covariances` has the axes kind, (δ², σ²), probe, momentum, momentum. The results have the axes plan, kind,
    (correction, sources), probe; and plan, kind, probe, momentum.
    """
    exact, sloppy = np.moveaxis(plans, -1, 0)
    each = 1 / np.maximum(np.maximum(sloppy, exact), 1)
    factors = np.stack([(1 / np.maximum(exact, 1) - each), each], axis=-1)
    total = np.einsum("pkf,kf...->pk...", factors, covariances)
    weights = np.zeros(total.shape[:-1])
    weights[:, 0, :, 0] = 1
    if plans.shape[1] > 1:
        # A control may vanish identically, as V does at p* = 0.
        of_controls = total.sum(axis=1)[..., 1:, 1:] + 1e-9 * total[:, 0, :, :1, :1] * np.eye(2)
        alpha = np.linalg.solve(of_controls, total[:, 0, :, 1:, :1])[..., 0] * (exact[:, 1] > 0)[:, None, None]
        weights[:, 0, :, 1:], weights[:, 1, :, 1:] = -alpha, alpha
    applied = (weights[:, :, None, :, :, None] * covariances * weights[:, :, None, :, None, :]).sum(axis=(-1, -2))
    return factors[..., None] * applied, weights


def _names(kind: SourceNoise) -> list[tuple[int, int, str]]:
    """Of each part: the index of its count (exact, sloppy), that of its variance, and its name."""
    if kind.sloppy:
        return [(1, 1, f"sloppy {kind.source} sources"), (0, 0, f"exact {kind.source} sources")]
    return [(0, 1, f"exact {kind.source} sources")]


def noise_parts(kinds: Sequence[SourceNoise], charges: Array) -> list[NoisePart]:
    """Split the variance, and find the numbers of sources that make it smallest for the same work.

    One choice serves all form factors and momenta: it has the smallest mean of their variances, each over its present
    value.

    Parameters
    ----------
    kinds
        The point sources, then the walls if there are any.
    charges
        Each diagram's charge times its Z_V.

    Returns
    -------
    For each form factor and momentum, its parts and their total. Without `scatter`, the parts' costs alone.
    """
    work = np.reshape([(each.exact_work, each.sloppy_work) for each in kinds], (-1, 2))
    present = np.reshape([(each.exact, each.sloppy) for each in kinds], (-1, 2))
    total = float(np.sum(work * present))
    if not total > 0:
        return []
    parts = [(k, *each) for k, kind in enumerate(kinds) for each in _names(kind)]
    scatters = [each.scatter for each in kinds if each.scatter]
    costs = [NoisePart(name, int(present[k, c]), present[k, c] * work[k, c] / total) for k, c, _, name in parts]
    if len(scatters) < len(kinds) or not (work[present > 0] > 0).all():
        return costs

    flavours = np.kron(np.eye(3), charges)  # from an entry to its momentum
    covariances = flavours @ np.array([(each.of_correction, each.of_source) for each in scatters]) @ flavours.T
    covariances = covariances.reshape(len(kinds), 2, -1, 3, 3)
    if not (covariances[0, 1, :, 0, 0] > 0).all():
        return costs
    plans = _plans(kinds, total)
    variances, weights = _variances(plans, covariances)
    samples = [(each.samples @ flavours.T).reshape(len(each.samples), -1, 3) for each in scatters]
    measured = error(np.einsum("knqm,kqm->nq", samples, weights[0])) ** 2
    gauge = np.maximum(measured - variances[0].sum(axis=(0, 1)), 0)
    totals = gauge + variances.sum(axis=(1, 2))
    best = int(np.argmin((totals / totals[0]).mean(axis=1)))

    rows = []
    for probe, (point, name) in enumerate((point, name) for point in scatters[0].points for name in SUMMED):
        now, then = (variances[plan, ..., probe] / totals[0, probe] for plan in (0, best))
        shared, doubt = gauge[probe] / totals[0, probe], np.sqrt(2 / (len(samples[0]) - 2))
        rows.append(NoisePart("gauge field", None, None, name, point, shared, doubt, None, None, shared))
        for (k, c, v, _), cost in zip(parts, costs, strict=True):
            # Where the best plan has exact sources alone, they carry the sources' noise.
            after = then[k, v]
            if not plans[best, k, 1]:
                after = then[k].sum() if c == 0 else 0.0
            found = now[k, v], now[k, v] * np.sqrt(2 / scatters[k].degrees_of_freedom[v])
            advised = int(plans[best, k, c]), plans[best, k, c] * work[k, c] / total, after
            rows.append(NoisePart(cost.part, cost.sources, cost.cost, name, point, *found, *advised))
        spent = float(np.sum(plans[best] * work)) / total
        rows.append(NoisePart("total", None, 1.0, name, point, 1.0, None, None, spent, shared + then.sum()))
    return rows
