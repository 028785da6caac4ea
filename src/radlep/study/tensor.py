"""Which of a study's mass points give the limit of F_TV and F_TA: those that have them in one scheme, at one scale."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from radlep.analysis.statistics.advice import Effect, warning
from radlep.config.study import StudySettings
from radlep.study.entries import Entry

_CURE = "List `tensor` in each campaign's measure.currents, which takes no solve, and give all one scheme in meson.Z_T"


def _scheme(entry: Entry) -> tuple[str, float] | str:
    """Each action has its own bare current."""
    Z_T = entry.point.Z_T
    return (Z_T.scheme.casefold(), Z_T.scale) if Z_T else entry.action.name


def tensor_entries(entries: Sequence[Entry], settings: StudySettings) -> list[list[Entry]]:
    """With F_TV and F_TA as their form factors, by scheme. Renormalised ones come first, and of these the most."""
    groups: dict[tuple[str, float] | str, list[Entry]] = {}
    for entry in entries:
        if entry.tensor is not None and (status := entry.point.tensor_status) is not None:
            own = replace(entry.unimproved, form_factors=entry.tensor, point=replace(entry.point, status=status))
            groups.setdefault(_scheme(entry), []).append(replace(own, currents=("tensor",)))
    kept = (group for group in groups.values() if not all(settings.campaigns[e.campaign].wider_box_of for e in group))
    return sorted(kept, key=lambda group: (group[0].point.Z_T is None, -len(group)))


def _names(entries: Sequence[Entry]) -> str:
    return ", ".join(dict.fromkeys(entry.campaign for entry in entries))


def no_limit(groups: Sequence[Sequence[Entry]], obstacle: str) -> str:
    """The warning where none of the `tensor_entries` suffice. The `obstacle` is the first one's."""
    found = "; ".join(map(_names, groups))
    cause = f"The campaigns that have them in one scheme are {found}. {obstacle}" if groups else "No campaign has them"
    return warning(Effect.LIMIT, f"F_TV and F_TA have no limit. {cause.rstrip('.')}", _CURE)


def scheme_warnings(used: Sequence[Entry], groups: Sequence[Sequence[Entry]]) -> Iterator[str]:
    """About the limit of one of the `tensor_entries`."""
    if others := [entry for group in groups if group is not used for entry in group]:
        finding = f"F_TV and F_TA leave out {_names(others)}, whose scheme or scale is not that of {_names(used)}"
        yield warning(Effect.LIMIT, finding, "Give all campaigns one scheme and scale in meson.Z_T")
    if used[0].point.Z_T is None:
        finding = "F_TV and F_TA are bare, so their extrapolation is no continuum limit: Z_T changes with the spacing"
        yield warning(Effect.BIAS, finding, "Give each campaign its meson.Z_T")
