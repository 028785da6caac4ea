"""Whether campaigns belong in one study. What would make the limit meaningless is refused; the rest is a warning."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, groupby

import numpy as np

from radlep.analysis.results.volume import SMALL_BOX
from radlep.analysis.statistics.advice import Effect, warning
from radlep.config.study import SAME_SPACING, StudySettings, require_one_flow_length
from radlep.errors import RadlepError
from radlep.physics.mass_dependence import NEAREST, Theory, light_distance
from radlep.study.entries import Entry
from radlep.study.forms import several_volumes

MISTUNED = 0.08
"""A distance from the physical point, in the units of `Coordinates`."""

_SMALL_BOX = 2.0
_TREATED_HERE = "Tune the quark masses", SMALL_BOX
_GRAVE = re.compile(rf"\[({Effect.DATA}|{Effect.FIT}|{Effect.BIAS}|{Effect.ERRORS})\]")


def _refuse_pair(first: Entry, second: Entry) -> None:
    both = f"{first.place} and {second.place}"
    if not np.allclose(first.point.charges, second.point.charges, atol=0.02):
        charges = " against ".join(
            f"{one.point.charges[0]:.2f} and {one.point.charges[1]:.2f}" for one in (first, second)
        )
        raise RadlepError(
            f"{both} are different mesons: their quark and antiquark have the charges {charges}. Give them the same "
            "charges, in the same order, or put them in different studies."
        )
    same_results = np.array_equal(first.form_factors.value, second.form_factors.value, equal_nan=True)
    if same_results or set(first.point.data) & set(second.point.data):
        raise RadlepError(f"{both} rest on the same correlators, which would count twice. Remove one from the study.")
    if first.ensemble != second.ensemble:
        if set(first.point.fields) & set(second.point.fields):
            raise RadlepError(
                f"{both} share gauge fields, so they are correlated. Give both campaigns the same `ensemble` in the "
                f"study's config, such as `ensemble: {first.ensemble}`."
            )
        return
    cure = "If they are on different gauge fields, give them different names as `ensemble`."
    if first.point.lattice != second.point.lattice or abs(np.log(first.a_fm / second.a_fm)) > SAME_SPACING:
        raise RadlepError(f"{both} are on the ensemble {first.ensemble}, but differ in lattice or spacing. {cure}")
    labels = [{label for each in entry.point.bins for label in each} for entry in (first, second)]
    in_common_bins = {label for each in set(first.point.bins) & set(second.point.bins) for label in each}
    if stray := (labels[0] & labels[1]) - in_common_bins:
        raise RadlepError(
            f"{both} put the configuration {min(stray)} into different jackknife bins, so their correlation is "
            "unknown. Give them the same statistics.bin_size, and with bins the same configurations."
        )
    if not in_common_bins and set(first.point.fields) & set(second.point.fields):
        raise RadlepError(f"{both} label the same gauge fields differently. Give their streams the same names.")


def _groups(entries: Sequence[Entry], settings: StudySettings) -> list[list[Entry]]:
    """Each must come near the physical masses: every ensemble, unless a theory connects them."""
    if settings.theory != Theory.LOCAL:
        return [list(entries)]
    return [[e for e in entries if e.ensemble == name] for name in dict.fromkeys(e.ensemble for e in entries)]


def _nearest(distances: Mapping[str, float]) -> Iterator[tuple[float, str]]:
    """The smallest one and its finding, unless they lie on both sides."""
    if min(distances.values()) * max(distances.values()) > 0:
        yield min((abs(distance), finding) for finding, distance in distances.items())


def _light_distances(entries: Sequence[Entry], settings: StudySettings) -> Iterator[tuple[float, str]]:
    if light := settings.pseudoscalar:
        for group in _groups(entries, settings):
            masses = {entry.place: entry.pseudoscalars[settings.light_constituent].value for entry in group}
            finding = "{} has a pseudoscalar {} meson of {:.3f} GeV, where the study asks for {:g} GeV"
            yield from _nearest(
                {
                    finding.format(place, light.flavour, mass, light.mass.value): light_distance(mass, light.mass.value)
                    for place, mass in masses.items()
                }
            )


def _meson_distances(entries: Sequence[Entry], settings: StudySettings) -> Iterator[tuple[float, str]]:
    physical, finding = settings.meson.mass.value, "{} weighs {:.3f} GeV, where the study asks for {:g} GeV"
    for group in _groups(entries, settings):
        yield from _nearest(
            {
                finding.format(entry.place, entry.mass.value, physical): settings.theory.distance(
                    entry.mass.value, physical
                )
                for entry in group
            }
        )


def refuse_misfits(entries: Sequence[Entry], settings: StudySettings) -> None:
    """Raise a RadlepError for different mesons, for unknown correlations, or for too few spacings."""
    for first, second in combinations(entries, 2):
        _refuse_pair(first, second)
    masses: dict[str, dict[str, float]] = {}
    for entry in entries:
        settings.meson.require_in(entry.place, entry.point.flavours, entry.point.charges)
        masses.setdefault(entry.ensemble, {})[entry.place] = entry.mass.value
    require_one_flow_length({e.campaign: (e.point.scale_origin, fm) for e in entries if (fm := e.point.flow_length)})
    settings.require_masses(masses)
    for distance, finding in _light_distances(entries, settings):
        if distance > NEAREST:
            raise RadlepError(
                f"{finding}. That is a different meson. Find the quark masses with `radlep tune`, or check the "
                "campaign's scale, the order of quark and antiquark, and the study's masses and pseudoscalar.flavour."
            )
    settings.require_spacings({entry.ensemble: entry.a_fm for entry in entries}.values())


def own_warnings(entries: Sequence[Entry]) -> Iterator[str]:
    """Those of each campaign that bear on the limit."""
    for campaign, group in groupby(entries, lambda entry: entry.campaign):
        own = list(group)
        for entry in own:
            place = entry.place if len(own) > 1 else f"the campaign {campaign}"
            for text in entry.point.warnings:
                if (grave := _GRAVE.match(text)) and not any(each in text for each in _TREATED_HERE):
                    yield f"{grave[0]} In {place}:{text.removeprefix(grave[0])}"
        if any(entry.point.scale_origin == "meson" for entry in own):
            finding = f"The campaign {campaign} takes its scale from a meson's mass, which hides a mistuned quark"
            yield warning(Effect.BIAS, finding, "Give it ensemble.flow or ensemble.inverse_spacing")


def warnings_about(entries: Sequence[Entry], settings: StudySettings) -> Iterator[str]:
    """About the campaigns, before any fit."""
    yield from own_warnings(entries)
    if len(origins := {entry.point.scale_origin: entry.campaign for entry in entries}) > 1:
        listed = ", ".join(f"{origin} in {campaign}" for origin, campaign in origins.items())
        finding = f"The scales have different definitions ({listed}), whose artefacts differ, and one curve fits them"
        yield warning(Effect.BIAS, finding, "Give all campaigns the same ensemble.flow, or spacings from one source")
    if bare := {e.campaign: None for e in entries if not e.point.matched_with_errors}:
        finding = (
            f"The matching of the clover currents has no error in {', '.join(bare)}, and the limit does not cure it"
        )
        yield warning(
            Effect.BIAS, finding, "Give meson.rho_V and meson.rho_A with errors, such as 1.00(3) at tree level"
        )
    for distance, finding in (*_meson_distances(entries, settings), *_light_distances(entries, settings)):
        if distance > MISTUNED:
            cure = "Tune the quarks with `radlep tune`, or add a meson on the other side of that mass"
            if settings.theory != Theory.LOCAL:
                cure = "Add a meson nearer to that mass"
            yield warning(Effect.LIMIT, f"{finding}, so the result leans on priors", cure)
    widths = [entry.width_fm for entry in entries]
    if min(widths) < _SMALL_BOX and several_volumes(entries):
        finding = (
            f"The boxes are {min(widths):.2f} to {max(widths):.2f} fm across. What a term in e^(-m_π L) misses of "
            "that, the fit takes for an effect of the spacing"
        )
        yield warning(Effect.BIAS, finding, f"Use boxes of one size, or of over {_SMALL_BOX:g} fm")
