"""The text that ends a run."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.chains import of_results
from radlep.analysis.results.volume import m_pi_L
from radlep.analysis.statistics.weights import effective_count
from radlep.analysis.time_sums.checks import OUTCOMES
from radlep.disk import paths
from radlep.physics.meson import Measured
from radlep.physics.observables import main_of, tensor_apart
from radlep.present.tables import four_leptons, record_tables, result_tables
from radlep.present.tables.documents import framed, paragraph, rate_lines
from radlep.present.text import tensor_note, with_error


def ranges(labels: Sequence[str]) -> str:
    """Configuration labels, with evenly spaced ones joined: `1 to 16`, `a-100 to a-500 in steps of 20`."""
    places = [(stream, int(number)) for stream, _, number in (label.rpartition("-") for label in labels)]
    parts, first = [], 0
    while first < len(labels):
        stream, number = places[first]
        step, last = places[min(first + 1, len(labels) - 1)][1] - number, first
        while places[last + 1 : last + 2] == [(stream, places[last][1] + step)]:
            last += 1
        last = last if last - first >= 3 else first
        steps = "" if step == 1 else f" in steps of {step}"
        parts.append(labels[first] if last == first else f"{labels[first]} to {labels[last]}{steps}")
        first = last + 1
    return ", ".join(parts)


def _configurations(analysis: Pipeline) -> str:
    sampling = analysis.sampling
    bins = len(analysis.spectrum.mass.samples) - 1
    text = f"{len(sampling.used)} configurations in {bins} bins: {ranges(sampling.used)}."
    for reason, labels in (("Dropped", sampling.dropped), ("Not finished, and left out", sampling.unfinished)):
        text += f" {reason}: {ranges(labels)}." if labels else ""
    if weights := sampling.weights:
        text += f" They are reweighted, with an effective number of {effective_count(weights):.1f} configurations"
        text += f" and {negative} negative weight(s)." if (negative := sum(w < 0 for w in weights)) else "."
    return text


def _autocorrelation(analysis: Pipeline) -> Iterator[str]:
    rows = of_results(analysis.results, analysis.spectrum, analysis.inputs.meson)
    if slowest := max(rows, key=lambda row: float(row.found.tau), default=None):
        name, x_gamma, found = slowest
        yield (
            f"The errors hold the autocorrelation, by the Γ method. The largest τ_int is "
            f"{with_error(float(found.tau), float(found.tau_err))} configurations, with a window of {found.window}, "
            f"for {name}{'' if x_gamma is None else f' at x_γ = {x_gamma:.2f}'}."
        )


def _priors(analysis: Pipeline) -> str:
    """Of the energies. Those that differ between form factors or flavours say whose they are."""
    x_gamma = analysis.results.form_factors.x_gamma.value
    point = analysis.results.form_factors.points[int(np.argmin(x_gamma))]
    priors: dict[str, Measured] = {}
    for fits in analysis.fits:
        if fits.form_factor in main_of(analysis.inputs.meson) and fits.diagram in analysis.inputs.meson.flavours:
            owners = {"E<": f" of {fits.form_factor}", "E>": f" of {analysis.inputs.meson.flavours[fits.diagram]}"}
            own = (prior for fit in fits.fits if fit.point == point for prior in fit.priors.items())
            priors |= {name + owners.get(name, ""): prior for name, prior in own if name != "A"}
    listed = record_tables.listed(dict(sorted(priors.items())))
    return f"Priors at x_γ = {x_gamma.min():.2f}, in lattice units: {listed or 'none'}."


def _action_notes(analysis: Pipeline) -> Iterator[str]:
    """What an RHQ action is tuned by, and how the weak current is matched."""
    meson, quantities = analysis.inputs.meson, {each.name: each for each in analysis.results.quantities}

    def text(value: Measured | None, unit: float = 1) -> str:
        return with_error(unit * value.value, unit * value.error) if value else "not measured"

    if splitting := quantities.get("hyperfine_splitting"):
        ratio = quantities.get("kinetic_over_rest_mass")
        in_MeV = f", or {text(splitting.GeV, 1000)} MeV" if splitting.GeV else ""
        yield (
            f"The kinetic mass over the rest mass is {text(ratio.value if ratio else None)}, and should be 1. "
            f"The hyperfine splitting is {text(splitting.value)}{in_MeV}."
        )
    if meson.twisted:
        mass, Z_V, Z_A = (text(quantities[name].value) for name in ("m_PCAC", "Z_V", "Z_A"))
        yield f"The PCAC mass is {mass}. The weak axial current takes Z_V = {Z_V}, and the vector one Z_A = {Z_A}."
        return
    if improved := meson.improvement:
        in_em = "in both currents" if improved.c_V_em == improved.c_V else "in the weak current alone"
        order = "a²" if improved.complete else "a, since a term or the axial current's factor is not given"
        yield f"With c_A = {improved.c_A:g}, and c_V = {improved.c_V:g} {in_em}, artefacts start at {order}."
    rhos = {"ρ_V": meson.rho_V, "ρ_A": meson.rho_A}
    if (meson.one_flavour or (improved and improved.complete)) and not meson.rho_V:
        del rhos["ρ_V"]  # 1 is exact within one flavour, and holds up to a² for an improved current
    if given := [f"{name} = {text(rho)}" for name, rho in rhos.items() if rho]:
        yield f"The weak current is matched with {' and '.join(given)}."
    if not meson.chiral and (missing := [name for name, rho in rhos.items() if not rho]):
        keys = " and ".join(f"meson.{name.replace('ρ', 'rho')}" for name in missing)
        yield f"The matching is at tree level, {' = '.join(missing)} = 1, which no error includes: see {keys}."


def _scale(analysis: Pipeline) -> Iterator[str]:
    texts = {
        (each.name, unit): with_error(number.value, number.error)
        for each in analysis.results.quantities
        for unit, number in (("", each.value), ("GeV", each.GeV))
        if number
    }
    lengths = (("t0", "t0/a²"), ("w0", "w0/a"))
    if found := [f"{label} = {texts[name, '']}" for name, label in lengths if (name, "") in texts]:
        text = f"The gradient flow gives {' and '.join(found)}."
        if analysis.scale and (reference := analysis.scale.reference):
            text += (
                f" With {reference.name} = {reference.fm.value:g} fm, a = {texts['a_fm', '']} fm, "
                f"1/a = {texts['inverse_spacing', 'GeV']} GeV and m = {texts['m', 'GeV']} GeV."
            )
        yield text


def _disconnected(analysis: Pipeline) -> str:
    if not analysis.results.form_factors.disconnected:
        return "The disconnected diagram is left out, and no error includes it; measure.loops adds it."
    virtual = " Those of virtual photons leave it out." if analysis.virtual.virtualities else ""
    return f"The form factors include the disconnected diagram, in which a sea quark emits the photon.{virtual}"


def _checks(analysis: Pipeline) -> str:
    counts = Counter(row.status for row in (*analysis.checks.rows, *analysis.virtual.checks))
    listed = ", ".join(f"{counts[status]} {status}" for status in OUTCOMES if counts[status])
    return f"Closure checks: {listed or 'none'}."


def _results(analysis: Pipeline) -> Iterator[str]:
    usual, tensor = tensor_apart(analysis.results.form_factors.main)
    yield from (result_tables.form_factors(analysis, usual).text(), "")
    if tensor:
        note = paragraph(tensor_note(analysis.inputs.meson, tensor).strip())
        yield from (note, result_tables.form_factors(analysis, tensor).text(), "")
    yield from (paragraph(_priors(analysis)), _checks(analysis))
    if (virtual := analysis.virtual).virtualities:
        at_rest = any(not any(point.meson) for point in virtual.points)
        needed = "newer correlator files than those of format 1" if at_rest else "a meson at rest"
        lacking = f" They have F_V alone where k² ≠ 0: the others need {needed}."
        count = f"Virtual photons: virtual_form_factors.csv has {len(virtual.points)} points."
        yield paragraph(count + lacking if virtual.given == ("F_V",) != main_of(analysis.inputs.meson) else count)
    yield from rate_lines(analysis.results)
    yield from four_leptons.summary_lines(analysis.four_leptons)


def summary(title: str, analyses: Mapping[str, Pipeline], tables: Path = paths.TABLES) -> str:
    """Of the analyses by name, whose tables are in this folder."""
    main = analyses[paths.MAIN_ANALYSIS]
    values = {each.name: each.value for each in main.results.quantities if each.value}
    numbers = values["m"], values["f"], m_pi_L(main.spectrum, main.inputs.meson).with_few_bins().measured
    mass, f, size = (with_error(each.value, each.error) for each in numbers)
    notes = [
        _configurations(main),
        *_autocorrelation(main),
        f"In lattice units, m = {mass} and f = {f}. With the lightest pseudoscalar meson, m_π L = {size}.",
        *_scale(main),
        *_action_notes(main),
        _disconnected(main),
    ]
    lines, warnings = list(map(paragraph, notes)), {"Warnings:": main.warnings}
    for name, analysis in analyses.items():
        lines += ["", *([f"Analysis {name}"] if len(analyses) > 1 else []), *_results(analysis)]
        further = [warning for warning in analysis.warnings if warning not in warnings["Warnings:"]]
        warnings[f"Further warnings of the analysis {name}:"] = further
    return framed(title, warnings, lines, tables / "form_factors.csv")
