"""Reading a study's campaigns. Nothing here writes in their folders."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from radlep.config.base import nearest
from radlep.config.campaign import Campaign, load_campaign
from radlep.config.mesons import folders_of_mesons
from radlep.config.study import StudySettings, is_study, load_study_settings, require_one_flow_length
from radlep.disk import paths
from radlep.errors import RadlepError
from radlep.physics.rates import HBAR_C

if TYPE_CHECKING:
    from radlep.study.mass_points import CampaignResults


@dataclass(frozen=True)
class Wanted:
    """What the study takes from one campaign."""

    name: str
    folder: Path
    mesons: dict[str, str]
    """By name, each one's folder within the campaign."""
    analysis: str

    @property
    def published(self) -> list[Path]:
        """The files that are written anew whenever the campaign's results are."""
        return [self.folder / paths.published(self.analysis, folder) for folder in self.mesons.values()]

    def require_results(self) -> None:
        """Raise a RadlepError unless the campaign has been run to its tables."""
        for file in self.published:
            if not file.is_file():
                raise RadlepError(
                    f"The campaign {self.name} has no results of the analysis {self.analysis}, which would be in "
                    f"{file}. Check its `analysis` in the study's config, or run it to its end: without "
                    "`finished: true` the study does that."
                )

    def read(self) -> "CampaignResults":
        """As the campaign's last run left them."""
        # The analysis is slow to import, and the Snakefile needs none of it.
        from radlep.study.mass_points import CampaignResults, mass_point_of
        from radlep.workflow.files.record_files import published_analysis

        self.require_results()
        points = []
        try:
            for meson, folder in self.mesons.items():
                points.append(mass_point_of(published_analysis(self.folder, self.analysis, folder), meson))
        except RadlepError as error:
            raise RadlepError(f"The campaign {self.name}: {error}") from None
        return CampaignResults(tuple(points))


def _wanted(name: str, settings: StudySettings, study_folder: Path) -> Wanted:
    member = settings.campaigns[name]
    folder = member.place(study_folder)
    for needed in [paths.CONFIG] if member.finished else [paths.CONFIG, Path("Snakefile")]:
        if not (folder / needed).is_file():
            raise RadlepError(
                f"campaigns.{name}: {folder} has no {needed}, so it is no campaign. Correct the path, which starts at "
                "the study's folder, or make a campaign with `radlep init DIR`."
            )
    if is_study(folder / paths.CONFIG):
        raise RadlepError(f"campaigns.{name}: {folder} is a study. List its campaigns in its place.")
    known = folders_of_mesons(folder / paths.CONFIG)
    for meson in member.mesons:
        if meson not in known:
            raise RadlepError(
                f"campaigns.{name}.mesons: it has no {meson!r}; the nearest is {nearest(meson, known)!r}."
            )
    if not member.mesons and settings.meson.name not in known:
        raise RadlepError(
            f"campaigns.{name}: has different mesons from the study's {settings.meson.name!r}: "
            f"{', '.join(map(repr, known))}. If any is that meson under another name, or at other quark masses, list "
            f"it, as in `mesons: [{nearest(settings.meson.name, known)!r}]`. Otherwise leave the campaign out."
        )
    return Wanted(name, folder, {each: known[each] for each in member.mesons or [settings.meson.name]}, member.analysis)


def members_of(settings: StudySettings, study_folder: Path = Path()) -> dict[str, Wanted]:
    """Find each campaign and its mesons, or raise a RadlepError. This needs no results."""
    found: dict[str, Wanted] = {}
    for name in settings.campaigns:
        wanted = _wanted(name, settings, study_folder)
        if twin := next((other for other in found.values() if other.folder.samefile(wanted.folder)), None):
            raise RadlepError(
                f"campaigns.{name}: is the same folder as {twin.name}. Keep one entry, and list several mesons in its "
                "`mesons`."
            )
        found[name] = wanted
    return found


def correlators_of(name: str, settings: StudySettings, study_folder: Path = Path()) -> str | None:
    """The files that the study gives a campaign as its `ensemble.correlators`, if any."""
    if settings.correlators is None or settings.campaigns[name].finished:
        return None
    return str(study_folder.absolute() / Path(settings.correlators.replace("{campaign}", name)).expanduser())


def given_by_study(folder: Path) -> str | None:
    """`correlators_of` the campaign in this folder, where it lies inside a study that lists it."""
    for study in (*folder.absolute().parents, *folder.resolve().parents):
        with suppress(RadlepError, OSError):  # most of these folders hold no study
            settings = load_study_settings(study / paths.CONFIG)
            for name, member in settings.campaigns.items():
                if member.place(study).resolve() == folder.resolve():
                    return correlators_of(name, settings, study)
    return None


def _require_agreement(name: str, campaign: Campaign, settings: StudySettings) -> None:
    """Between the study's config and that of one meson of the campaign with this name."""
    member = settings.campaigns[name]
    names, charges = zip(*((each.name, each.charge) for each in campaign.decaying_meson.constituents), strict=True)
    settings.meson.require_in(f"the campaign {name}", names, charges)
    if member.analysis not in campaign.all_analyses:
        raise RadlepError(
            f"campaigns.{name}.analysis: that campaign has no analysis `{member.analysis}`. Choose one of "
            f"{', '.join(campaign.all_analyses)}."
        )
    if (pion := campaign.ensemble.sea_pion) and (not member.sea_pion or member.sea_pion.value != pion.value):
        raise RadlepError(f"campaigns.{name}.sea_pion: should be {pion.value:g}, as in that campaign's `ensemble`.")


def _require_reach(
    campaigns: Mapping[str, Campaign | None], members: Mapping[str, Wanted], settings: StudySettings
) -> None:
    """The limit's rules on masses and spacings, where the configs give all of these."""
    fitted = {name: each for name, each in campaigns.items() if not settings.campaigns[name].wider_box_of}
    known = {name: each for name, each in fitted.items() if each}
    masses: dict[str, dict[str, float]] = {}
    for name, campaign in known.items():
        for meson in members[name].mesons:
            mass = campaign.of_meson(meson).decaying_meson.mass
            masses.setdefault(settings.ensemble_of(name), {})[f"{meson} of the campaign {name}"] = (
                mass.value if mass else settings.meson.mass.value
            )
    if len(known) == len(fitted):
        settings.require_masses(masses)
    spacings = [HBAR_C / given.value for each in known.values() if (given := each.ensemble.inverse_spacing)]
    if len(spacings) == len(fitted):
        settings.require_spacings(spacings)


def checked_campaigns(
    config: Path, settings: StudySettings, members: Mapping[str, Wanted], study_folder: Path = Path()
) -> dict[str, Campaign | None]:
    """Each campaign's settings, unless it is finished. What the limit would refuse after all solves is raised now."""
    campaigns: dict[str, Campaign | None] = dict.fromkeys(members)
    for name, wanted in members.items():
        if settings.campaigns[name].finished:
            wanted.require_results()
        else:
            correlators = correlators_of(name, settings, study_folder)
            changes = {"ensemble": {"correlators": correlators}} if correlators else {}
            campaigns[name] = load_campaign(wanted.folder / paths.CONFIG, wanted.folder, changes)
    flows = {name: each.ensemble.flow for name, each in campaigns.items() if each and each.ensemble.flow}
    lengths = {name: (by.name, by.fm.value) for name, flow in flows.items() if (by := flow.reference)}
    try:
        require_one_flow_length(lengths)
        for name, campaign in campaigns.items():
            for own in map(campaign.of_meson, members[name].mesons) if campaign else ():
                _require_agreement(name, own, settings)
        _require_reach(campaigns, members, settings)
    except RadlepError as error:
        raise RadlepError(f"{config}: {error}") from None
    return campaigns


def campaigns_of(config: Path, folder: Path) -> list[tuple[str, Campaign | None, Path]]:
    """Check a study's config. Gives each campaign's name, its settings unless it is finished, and its folder."""
    settings = load_study_settings(config)
    try:
        members = members_of(settings, folder)
    except RadlepError as error:
        raise RadlepError(f"{config}: {error}") from None
    campaigns = checked_campaigns(config, settings, members, folder)
    return [(name, campaign, members[name].folder) for name, campaign in campaigns.items()]
