"""The text that ends a run."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from radlep.analysis.results.form_factors import MAIN, SOUND
from radlep.analysis.time_sums.curves import SUM
from radlep.physics.correlators import LEGS
from radlep.physics.meson import Measured
from radlep.present import record_tables, result_tables
from radlep.present.outcome import Outcome
from radlep.present.text import with_error

_WIDTH = 120
_ALONG_Z = r"p_gamma = \(0, 0, ([^)]+)\)(?!, p_H)"


def _paragraph(text: str, bullet: str = "") -> str:
    """No line ends inside a momentum or beside an equals sign."""
    joined = re.sub(r" = |\([-\d., ]+\)", lambda match: match[0].replace(" ", "\0"), text)
    filled = textwrap.fill(joined, _WIDTH, initial_indent=bullet, subsequent_indent="  ", break_on_hyphens=False)
    return filled.replace("\0", " ")


def shortened(warning: str) -> str:
    """Momenta along z as single numbers, as the config takes them: `p_gamma = 0.1, 0.25`."""
    return re.sub(
        f"{_ALONG_Z}(; {_ALONG_Z})*", lambda run: "p_gamma = " + ", ".join(re.findall(_ALONG_Z, run[0])), warning
    )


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


def _configurations(outcome: Outcome) -> str:
    sampling = outcome.sampling
    text = f"{len(sampling.used)} configurations in {outcome.bins} bins: {ranges(sampling.used)}."
    for reason, labels in (("Dropped", sampling.dropped), ("Not finished, and left out", sampling.unfinished)):
        text += f" {reason}: {ranges(labels)}." if labels else ""
    return text


def _priors(outcome: Outcome) -> str:
    """Those that differ between form factors or flavours say whose they are."""
    x_gamma = outcome.form_factors.x_gamma[0]
    point = outcome.form_factors.points[int(np.argmin(x_gamma))]
    priors: dict[str, Measured] = {}
    for fits in outcome.fits:
        if fits.form_factor in MAIN and fits.leg in LEGS:
            owners = {"E<": f" of {fits.form_factor}", "E>": f" of {outcome.flavours[fits.leg]}"}
            own = (prior for fit in fits.fits if fit.point == point for prior in fit.priors.items())
            priors |= {name + owners.get(name, ""): prior for name, prior in own}
    listed = record_tables.listed(dict(sorted(priors.items())))
    return f"Priors at x_γ = {x_gamma.min():.2f}, in lattice units: {listed or 'none'}."


def _results(outcome: Outcome) -> Iterator[str]:
    header, *lines = result_tables.form_factors(outcome).text().splitlines()
    statuses = [outcome.form_factors.estimate(name, SUM).status for name in MAIN]
    yield header
    for line, own in zip(lines, zip(*statuses, strict=True), strict=True):
        marks = [f"{name} {status}" for name, status in zip(MAIN, own, strict=True) if status not in SOUND]
        yield f"{line}  {', '.join(marks)}".rstrip()
    yield ""
    yield _paragraph(_priors(outcome))
    for cut in outcome.leptons[0].branching_fractions if outcome.leptons else ():
        totals = {lepton.name: lepton.branching_fractions[cut][-1] for lepton in outcome.leptons}
        fractions = (f"{name} {with_error(total.mean, total.sdev) if total else 0}" for name, total in totals.items())
        yield _paragraph(f"Branching fractions for photons above {cut:g} GeV: {', '.join(fractions)}.")


def _warnings(outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    for name, outcome in outcomes.items():
        known = outcomes["main"].warnings if name != "main" else []
        if warnings := [warning for warning in outcome.warnings if warning not in known]:
            yield "Warnings:" if name == "main" else f"Further warnings of the analysis {name}:"
            yield from (_paragraph(shortened(warning), "- ") for warning in warnings)
            yield ""


def summary(title: str, outcomes: Mapping[str, Outcome]) -> str:
    """The warnings come first, so that a terminal ends on the results however many there are."""
    spectrum = {row["quantity"]: row for row in record_tables.spectrum(outcomes["main"]).rows}
    mass, f = (with_error(spectrum[name]["value"], spectrum[name]["value_err"]) for name in ("m", "f"))
    lines = [
        *_warnings(outcomes),
        "".join(character if character.isprintable() else " " for character in title),
        _paragraph(_configurations(outcomes["main"])),
        f"In lattice units, m = {mass} and f = {f}.",
    ]
    for name, outcome in outcomes.items():
        lines += ["", *([f"Analysis {name}"] if len(outcomes) > 1 else []), *_results(outcome)]
    lines += ["", "Tables:  results/tables/form_factors.csv, and all of them in results/tables/tables.html"]
    return "\n".join([*lines, "Figures: results/figures/form_factors.pdf, and others beside it", ""])
