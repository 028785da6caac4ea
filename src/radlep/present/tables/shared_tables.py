"""The tables that campaigns and studies both have: the curves in x_γ, the rates, and the error budget."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from radlep.analysis.results.decay import RATE_PARTS, Bin, Lepton
from radlep.analysis.results.final import CurvesAndRates
from radlep.analysis.results.shapes import TERMS
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.physics.correlators import Array
from radlep.physics.cuts import Cuts, Window
from radlep.physics.meson import Measured, Meson
from radlep.physics.observables import MAIN
from radlep.present.tables.columns import column_symbols, disconnected_symbols, headed, measured, with_errs
from radlep.present.tables.table import Row, Table
from radlep.present.text import latex

SOURCES = {kind: kind.replace("_", " ") for kind in ErrorKind} | {
    ErrorKind.X_GAMMA: "interpolation",
    ErrorKind.TWO_POINT_FITS: "two-point fits",
    ErrorKind.TIME_SUM_FITS: "time-sum fits",
}
"""As people read them."""
ORDER_ALPHA = "The rates are of order α: further, collinear photons lower an electron's measured rate by up to 10%."
_UNSPLIT = "unsplit"
"""Stands for all sources in records of version 1 that have only the total."""

_PARTS = {part: part.replace("_", "-") for part in RATE_PARTS}
WINDOWS = {"photon_energy": r"$E_\gamma$ / GeV", "lepton_momentum": r"$p_\ell$ / GeV", "angle": r"$\theta$ / degrees"}
_TERMS = dict(zip(TERMS, ["$c_0$", "$c_1$", "$c_2$", r"$c_\mathrm{pole}$"], strict=True))


def _numbers(names: Iterable[str], values: Array, errors: Array) -> Row:
    return dict(zip(with_errs(names), np.column_stack([values, errors]).ravel(), strict=True))


def covariance_table(caption: str, labels: Sequence[str], matrix: Array) -> Table:
    rows = pd.DataFrame(matrix.reshape(len(labels), len(labels)), labels, labels).reset_index(names="name")
    return Table(caption, rows, {})


def shapes(results: CurvesAndRates) -> Table:
    bands, matrix = results.bands, results.band_covariance
    terms = [(name, term) for name in bands for term in TERMS]
    values, covariances = [c for band in bands.values() for c in band.coefficients], [f"cov_{a}_{b}" for a, b in terms]
    rows = [
        {"form_factor": name, "term": term, "value": values[i], "value_err": matrix[i, i] ** 0.5}
        | {"x_pole": bands[name].x_pole, "status": results.curve_status(name)}
        | dict(zip(covariances, matrix[i], strict=True))
        for i, (name, term) in enumerate(terms)
    ]
    return Table(
        "The curves F(x) = c0 + c1 x + c2 x² + c_pole / (1 + x / x_pole). The coefficients are strongly "
        "correlated; the CSV file has their covariance. The status is the worst of the fitted points.",
        rows,
        headed("form_factor term value x_pole status"),
        ["form_factor", "term", "value", "value_err", "x_pole", *covariances, "status"],
    )


def shape_fits(results: CurvesAndRates) -> Table:
    errors = np.sqrt(np.diag(results.band_covariance)).reshape(-1, len(TERMS))
    rows = [
        {"form_factor": name, "weight": 1.0, "status": results.curve_status(name)}
        | vars(band.fit)
        | _numbers(TERMS, band.coefficients, own)
        for (name, band), own in zip(results.bands.items(), errors, strict=True)
    ]
    return Table(
        "The fits of the curves in x_γ. Their χ² leaves out the points' correlations, so hold it against the expected "
        "one and not against the degrees of freedom.",
        rows,
        headed("form_factor form chi2 expected_chi2 dof") | _TERMS | headed("status"),
        ["form_factor", "form", "weight", "chi2", "dof", *with_errs(TERMS), "expected_chi2", "status"],
    )


def combinations(results: CurvesAndRates) -> Table:
    rows = [
        {"quantity": each.name, "status": results.rate_status}
        | measured("value", each.value)
        | measured("slope", each.slope)
        | measured("chiral", each.chiral)
        for each in results.combinations
    ]
    light = any(each.chiral for each in results.combinations)
    theory = " Chiral perturbation theory at order p⁴ takes the meson's own f/m, and has no slope." if light else ""
    sign = " F_A is -Q F_A,SD for a meson of charge Q." if rows else ""
    return Table(
        "A charged meson's form factors as experiments quote them: the curves at q² = 0, which is x_γ = 1, and their "
        f"slopes there by q²/m².{sign}{theory}",
        rows,
        headed(f"quantity value slope {'chiral' if light else ''} status"),
        ["quantity", *with_errs(["value", "slope", "chiral"]), "status"],
        {each.name: f"${each.name}$" for each in results.combinations},
    )


def branching_fractions(results: CurvesAndRates) -> Table:
    rows = [
        {"lepton": lepton.name, "photon_energy_cut": cut, "status": results.rate_status}
        | _numbers(RATE_PARTS, *lepton.branching_fractions[..., i])
        for lepton in results.leptons
        for i, cut in enumerate(lepton.cuts)
    ]
    return Table(
        "Branching fractions for photons above an energy in the meson's rest frame. The status is the worst of the "
        f"points that they integrate. {ORDER_ALPHA}",
        rows,
        headed("lepton photon_energy_cut") | _PARTS | headed("status"),
        ["lepton", "photon_energy_cut", *with_errs(RATE_PARTS), "status"],
    )


def differential_rates(results: CurvesAndRates) -> Table:
    rows = [
        {"lepton": lepton.name, "x_gamma": x, "status": results.rate_status}
        | _numbers(RATE_PARTS, *lepton.spectrum[..., i])
        for lepton in results.leptons
        for i, x in enumerate(lepton.x_gamma)
    ]
    return Table("dΓ/dx_γ in GeV.", rows, {}, ["lepton", "x_gamma", *with_errs(RATE_PARTS), "status"])


def bins_of(leptons: Iterable[Lepton]) -> Iterator[tuple[str, Bin, Estimate]]:
    """For each row of experiments.csv: the lepton's name, the bin, and the RATE_PARTS of its fraction."""
    for lepton in leptons:
        if lepton.binned is not None:
            yield from ((lepton.name, each, lepton.binned[:, i]) for i, each in enumerate(lepton.bins))


def window(name: str, ends: Window) -> Row:
    """Its ends as two columns, and both as text."""
    low, high = ends
    text = f"{low:g} to {high:g}" if np.isfinite(high) else f"above {low:g}"
    return {f"{name}_min": low, f"{name}_max": high, name: text}


def _within_cuts(caption: str, found: Iterable[tuple[str, Bin, Array]], status: str) -> Table:
    """Each array has the axes (value, error), RATE_PARTS."""
    rows = [
        {"experiment": each.experiment, "lepton": lepton, "bin_of": each.variable or "whole", "status": status}
        | {column: cell for name, ends in vars(each.cuts).items() for column, cell in window(name, ends).items()}
        | _numbers(RATE_PARTS, *parts)
        for lepton, each, parts in found
    ]
    ends = [f"{name}_{end}" for name in WINDOWS for end in ("min", "max")]
    return Table(
        f"{caption} All is in the meson's rest frame, and θ lies between the lepton and the photon. {ORDER_ALPHA}",
        rows,
        headed("experiment lepton") | WINDOWS | _PARTS | headed("status"),
        ["experiment", "lepton", "bin_of", *ends, *with_errs(RATE_PARTS), "status"],
    )


def _binned(leptons: Iterable[Lepton]) -> list[tuple[str, Bin, Array]]:
    return [(lepton, each, np.array([parts.value, parts.error])) for lepton, each, parts in bins_of(leptons)]


def experiments(results: CurvesAndRates) -> Table:
    caption = "Branching fractions within each experiment's cuts, and in its bins."
    return _within_cuts(caption, _binned(results.leptons), results.rate_status)


def rate_ratios(results: CurvesAndRates) -> Table:
    above = [
        (lepton.name, Bin("", "", Cuts((cut, np.inf))), lepton.branching_fractions[..., i])
        for lepton in results.ratios
        for i, cut in enumerate(lepton.cuts)
    ]
    caption = "Γ(H → ℓνγ) over Γ(H → ℓν) at tree level: above each photon energy, and within each experiment's cuts."
    return _within_cuts(caption, [*above, *_binned(results.ratios)], results.rate_status)


def experiments_covariance(results: CurvesAndRates) -> Table:
    totals = [parts[-1] for _, _, parts in bins_of(results.leptons)]
    labels, matrix = [f"total[{i}]" for i in range(len(totals))], stack(totals).covariance if totals else np.zeros(0)
    return covariance_table("The total covariance of the rows of experiments.csv.", labels, matrix)


def budget_row(quantity: str, x_gamma: float | None, number: Measured, parts: Mapping[str, float], status: str) -> Row:
    """`parts` are the errors by `ErrorKind`."""
    known = dict.fromkeys(map(str, ErrorKind), 0 * number.error) | {str(kind): part for kind, part in parts.items()}
    row = {"quantity": quantity, "x_gamma": x_gamma, "total": number.error, "status_value": status}
    return row | measured("value", number) | known | {_UNSPLIT: 0.0 if parts else number.error}


def error_budget_table(
    results: CurvesAndRates, meson: Meson, rows: list[Row], kinds: Iterable[ErrorKind], remarks: str
) -> Table:
    """From the `budget_row`s of the form factors and of f. The `kinds` have a column even if they add nothing."""
    symbols = column_symbols(meson, MAIN) | disconnected_symbols(MAIN) | {"f": "$f$"}
    word, letter = ("branching", r"$\mathcal{B}$") if results.leptons else ("ratio", "$R$")
    for lepton in results.leptons or results.ratios:
        for i, cut in enumerate(lepton.cuts):
            name, parts = f"{word}_{lepton.name}_{cut:g}", {kind: own[i] for kind, own in lepton.budget.items()}
            symbols[name] = f"{letter}({latex(lepton.name)}, {cut:g})"
            number = Measured(*lepton.branching_fractions[:, -1, i])
            rows = [*rows, budget_row(name, None, number, parts, results.rate_status)]
    for lepton_name, each, fraction in bins_of(results.leptons or results.ratios):
        if not each.variable:
            name, total = f"{word}_{lepton_name}_{each.experiment}", fraction[-1]
            symbols[name] = f"{letter}({latex(lepton_name)}, {latex(each.experiment)})"
            rows = [*rows, budget_row(name, None, total.measured, total.budget, results.rate_status)]
    sources = {str(kind): words for kind, words in SOURCES.items()} | headed(_UNSPLIT)
    adding = {source: words for source, words in sources.items() if any(row[source] > 0 for row in rows)}
    return Table(
        "The error budget. Each source's part is in the result's own units, and they add in quadrature to the total. "
        "A rate is named for its lepton, and its lowest photon energy in GeV or its experiment. " + remarks,
        rows,
        headed("quantity x_gamma value") | adding,
        ["quantity", "x_gamma", "value", "total", *(each for each in sources if each in (*kinds, *adding))],
        symbols,
    )


_RATES = branching_fractions, rate_ratios, differential_rates, experiments, experiments_covariance
SHARED = {each.__name__: each for each in (shapes, shape_fits, combinations, *_RATES)}
"""Those that need nothing but the `CurvesAndRates`."""
