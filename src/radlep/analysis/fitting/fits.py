"""The `fit` stage: the limit of F(t_H, T) for each point and time ordering, with towers or with the paper's forms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radlep.analysis.fitting import pins, towers
from radlep.analysis.fitting.data import DataSet, data_sets
from radlep.analysis.fitting.paper import fits as paper
from radlep.analysis.fitting.pins import TOWERS, Choice
from radlep.analysis.fitting.records import Bands, Fits, Outcome, failed
from radlep.analysis.fitting.scans import Scan
from radlep.analysis.fitting.steps import differences
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.analysis.statistics.linear_fits import compressed
from radlep.analysis.time_sums.curves import CurveSet
from radlep.config.fits import FitSettings
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics


def _columns(arrays: Sequence[Array]) -> Array:
    table = np.full((max(map(len, arrays)), len(arrays)), np.nan)
    for column, array in zip(table.T, arrays, strict=True):
        column[: len(array)] = array
    return table


def _bands(sets: dict[pins.Address, DataSet], outcomes: Sequence[Outcome], of_steps: bool = False) -> Bands:
    rows = []
    for index, outcome in enumerate(outcomes):
        for number, choice in enumerate(outcome.fit.choices):
            data = sets[choice.data_set]
            values = data.sums.samples
            fitted = outcome.curves.get(choice.data_set, np.full_like(values, np.nan))
            pulls, step_pulls = outcome.pulls.get(choice.data_set, np.full_like(values[:2], np.nan))
            if of_steps:
                values, fitted, pulls = differences(values, data.T), differences(fitted, data.T), step_pulls
            used = data.inside(choice.T_min, choice.distance) & choice.used
            labels = np.full_like(data.T, index), np.full_like(data.T, number), data.t_H, data.T
            errors, band = (Estimate(each, chain=data.sums.chain).statistical for each in (values, fitted))
            rows.append((*labels, values[0], errors, fitted[0], band, used, pulls))
    return Bands(*map(np.concatenate, zip(*rows, strict=True)))


def _limits(outcomes: Sequence[Outcome], like: DataSet) -> Estimate:
    """The fits of one ordering share their own sources of error, and no other fits have them."""
    limits = stack(outcome.limit for outcome in outcomes) + Estimate(
        np.zeros(len(like.sums.samples)), chain=like.sums.chain
    )
    for ordering in dict.fromkeys(outcome.fit.ordering for outcome in outcomes):
        own = [outcome.own_shifts if outcome.fit.ordering == ordering else {} for outcome in outcomes]
        names = dict.fromkeys(name for shifts in own for name in shifts)
        shifts = np.reshape([each.get(name, 0.0) for name in names for each in own], (len(names), len(own)))
        source = ErrorKind.TIME_SUM_FITS.source(f"{like.address.form_factor}, {like.address.diagram}, {ordering}")
        limits = limits + Estimate.noise(source, compressed(shifts))
    return limits


def fit_choices(
    sets: Sequence[DataSet], choices: Sequence[Choice], settings: FitSettings, held: bool = False, jointly: bool = False
) -> Fits:
    """Fit each point and ordering of one form factor and diagram, with the form and range of each data set's choice.

    Unless they are `held`, the paper's forms drop idle terms and unstable data sets. `jointly`, they take all points of
    an ordering in one global fit with shared energies.
    """
    by_address = {data.address: data for data in sets}
    groups: dict[tuple[Kinematics, str], list[Choice]] = {}
    for choice in choices:
        groups.setdefault(choice.data_set.fit, []).append(choice)

    outcomes: list[Outcome] = []
    batches: dict[object, list[list[Choice]]] = {}
    for (point, ordering), group in groups.items():
        if any(choice.form == TOWERS for choice in group):
            outcomes.append(towers.fit_towers(by_address, group, settings))
        elif any(choice.used for choice in group):
            settled = group if held else paper.simplest(by_address, group, settings)
            batches.setdefault(ordering if jointly else (point, ordering), []).append(settled)
        else:
            outcomes.append(failed(group, "no data set is left to fit"))
    outcomes += [outcome for batch in batches.values() for outcome in paper.fit_together(by_address, batch, settings)]
    order = list(groups)
    outcomes.sort(key=lambda outcome: order.index((outcome.fit.point, outcome.fit.ordering)))

    return Fits(
        form_factor=sets[0].address.form_factor,
        diagram=sets[0].address.diagram,
        fits=tuple(outcome.fit for outcome in outcomes),
        limits=_limits(outcomes, sets[0]),
        variations=_columns([outcome.variations for outcome in outcomes]),
        variation_errors=_columns([outcome.variation_errors for outcome in outcomes]),
        bands=_bands(by_address, outcomes),
        weights=_columns([outcome.weights for outcome in outcomes]),
        steps=_bands(by_address, outcomes, of_steps=True) if any(outcome.pulls for outcome in outcomes) else None,
    )


def fit(curves: CurveSet, scan: Scan, settings: FitSettings) -> Fits:
    """Take the limit of large T and |t_H| for the form factor and diagram of a scan, with its forms and ranges.

    There is one fit for each point and time ordering. One that fails has NaN, and says why.
    """
    return fit_choices(data_sets(curves, scan.form_factor, scan.diagram, settings, whole=True), scan.choices, settings)


def refit(curves: CurveSet, fits: Fits, settings: FitSettings) -> Fits:
    """Fit other data with the forms and ranges of `fits`."""
    sets = data_sets(curves, fits.form_factor, fits.diagram, settings, whole=True)
    held = {replace(choice.data_set, source=curves.source): choice for choice in fits.choices}
    return fit_choices(sets, [replace(held[data.address], data_set=data.address) for data in sets], settings, held=True)
