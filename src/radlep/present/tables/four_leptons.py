"""The tables of H → ℓν ℓ'⁺ℓ'⁻."""

from collections.abc import Iterator

import numpy as np

from radlep.analysis.fitting.records import FLAGS
from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.four_leptons import LARGEST_SHARE, FourLeptons, Mode, PairRates
from radlep.present.tables.columns import headed, measured, with_errs
from radlep.present.tables.documents import paragraph
from radlep.present.tables.shared_tables import budget_row, window
from radlep.present.tables.table import Row, Table
from radlep.present.text import with_error

PAIR_MASS = r"$m_\mathrm{pair}$ / GeV"
_RATES = "total", "inside", "point_like"
_SHARES = "unmeasured", "above_threshold", "extrapolated"
_COLUMNS = *with_errs(_RATES), *_SHARES, "status"


def _rows(mode: Mode, rates: PairRates, status: str) -> Iterator[Row]:
    for i, ends in enumerate(rates.masses):
        row = {"lepton": mode.lepton, "pair": mode.pair, **window("pair_mass", ends), "status": status}
        for name in _RATES:
            row |= measured(name, getattr(rates, name)[i].measured)
        yield row | {name: getattr(rates, name)[i] for name in _SHARES}


def four_leptons(analysis: Pipeline) -> Table:
    found = analysis.four_leptons
    return Table(
        "Branching fractions of H → ℓν ℓ'⁺ℓ'⁻ at order α², in windows of the pair's mass: the total, its part from "
        "inside the measured range, and the total without form factors. Then the shares of the phase space that are "
        "unmeasured and above the threshold, and the share of the rate that extrapolated form factors may give. There "
        f"is no total where one of the last two exceeds {LARGEST_SHARE:g}.",
        [row for mode in found.modes for row in _rows(mode, mode.fractions, found.status)],
        headed("lepton pair") | {"pair_mass": PAIR_MASS} | headed(" ".join([*_RATES, *_SHARES, "status"])),
        ["lepton", "pair", "pair_mass_min", "pair_mass_max", *_COLUMNS],
    )


def four_lepton_spectra(analysis: Pipeline) -> Table:
    found = analysis.four_leptons
    rows = [row for mode in found.modes for row in _rows(mode, mode.spectrum, found.status)]
    rows = [row | {"pair_mass": row["pair_mass_min"]} for row in rows]
    return Table(
        "As four_leptons.csv, per GeV of the pair's mass.", rows, {}, ["lepton", "pair", "pair_mass", *_COLUMNS]
    )


def budget_rows(found: FourLeptons) -> Iterator[Row]:
    """Of the whole window, where it has a total."""
    for mode in found.modes:
        if np.isfinite((total := mode.fractions.total[0]).value):
            name = f"branching_{mode.lepton}_with_{mode.pair}_pair"
            yield budget_row(name, None, total.measured, total.budget, found.status)


def summary_lines(found: FourLeptons) -> Iterator[str]:
    def whole(mode: Mode) -> str:
        total = mode.fractions.total[0]
        number = "no total" if np.isnan(total.value) else with_error(total.value, total.error)
        return f"{mode.lepton} with {mode.pair} pair {number}"

    if found.modes:
        ends = window("mass", found.modes[0].fractions.masses[0])["mass"]
        flag = f" They rest on a fit that is {found.status}." if found.status in FLAGS else ""
        yield paragraph(f"Four leptons, with a pair's mass {ends} GeV: {', '.join(map(whole, found.modes))}.{flag}")
