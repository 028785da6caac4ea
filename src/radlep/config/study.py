"""The config of a study: its campaigns, the physical point, and the fit that takes them there."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from radlep.config import units
from radlep.config.base import (
    Identifier,
    ListOf,
    Mistake,
    Number,
    PathText,
    Settings,
    check_column_name,
)
from radlep.config.ensemble import Pattern
from radlep.config.explaining import in_words
from radlep.config.output import DecaySettings, FigureSettings
from radlep.config.reading import merged, read_document
from radlep.disk import paths
from radlep.disk.files import user_path
from radlep.errors import RadlepError
from radlep.physics.mass_dependence import FURTHEST, NEAREST, Theory
from radlep.physics.meson import Measured

SAME_SPACING = 0.05
"""Spacings count as one if they differ by less than this part."""

_CHARGES = dict.fromkeys("uct", 2 / 3) | dict.fromkeys("dsb", -1 / 3)

Name = Annotated[str, Field(min_length=1, max_length=60)]


class Member(Settings):
    """One campaign of a study."""

    folder: PathText = Field(min_length=1)
    """The campaign's folder. A path alone may stand for the whole entry."""
    finished: bool = False
    """Take its results as they are: the study runs nothing there, and only reads."""
    profile: Annotated[PathText, Field(min_length=1)] | None = None
    """Its own profile, such as `profiles/slurm`, in the place of the study's `--profile`."""
    mesons: ListOf[Name] = ()
    """Its mesons that stand for the study's, one for each quark mass. By default, the one of that name."""
    analysis: Identifier = paths.MAIN_ANALYSIS
    """Which of its analyses is used."""
    ensemble: Identifier | None = None
    """A name that campaigns on the same gauge fields share. Correlators that record their field need none."""
    action: Identifier | None = None
    """A name that campaigns with the same artefacts share. By default, the kind of their quarks' action."""
    leading_power: int | None = Field(None, ge=1, le=2)
    """The lowest power of a in its artefacts, in the place of `fit.leading_power`."""
    sea_pion: units.SeaPion | None = None
    """The mass of the ensemble's pion in GeV. Leave it out if the ensemble is quenched."""
    wider_box_of: Identifier | None = None
    """Another campaign, which this one repeats in a wider box. It then stays out of the limit, and the difference of
    the two is the results' second error."""

    def place(self, study_folder: Path = Path()) -> Path:
        """The campaign's folder. A relative path starts at the study's."""
        return study_folder / user_path(self.folder)


def _from_path(given: Any) -> Any:
    return {"folder": given} if isinstance(given, str | int | float) else given


MemberOrPath = Annotated[Member, BeforeValidator(_from_path, json_schema_input_type=Member | str)]


class PhysicalMeson(Settings):
    """The decaying meson in nature."""

    name: Name
    """Its name, as in the campaigns."""
    quark: Identifier
    """The flavour of its quark, for the tables' columns."""
    antiquark: Identifier
    """The flavour of its antiquark."""
    mass: units.MesonMass
    """Its mass in GeV, which fixes one quark mass."""
    vector_mass: units.MesonMass | None = None
    """That of its vector partner H*, for the phase space of H* → Hγ. By default, the study's own."""

    def require_in(self, place: str, flavours: Sequence[str], charges: Sequence[float]) -> None:
        """Raise a RadlepError unless a campaign's quark and antiquark, with these names and charges, are this meson's.

        A campaign may have other names for them. Those of the six quarks say what charge is meant.
        """
        own = self.quark, self.antiquark
        swapped = own[0] != own[1] and any(name == other for name, other in zip(own, flavours[::-1], strict=False))
        misnamed = any(
            abs(_CHARGES.get(name, charge) - charge) > 0.02 for name, charge in zip(own, charges, strict=True)
        )
        if swapped or misnamed or (flavours and len(set(flavours)) != len(set(own))):
            theirs = (f"{name} of charge {charge:.2f}" for name, charge in zip(flavours or "??", charges, strict=True))
            raise RadlepError(
                f"meson: has the quark {own[0]} and the antiquark {own[1]}, but {place} has {' and '.join(theirs)}. "
                "The flavours' parts would get the wrong names. Give the study the campaigns' flavours, in order."
            )


class Pseudoscalar(Settings):
    """One flavour's own pseudoscalar meson, without disconnected diagrams."""

    flavour: Identifier
    """The lighter of the meson's two flavours."""
    mass: units.MesonMass
    """In GeV, such as 0.6885 for the η_s. It fixes the other quark mass."""


class LimitSettings(Settings):
    """The interpolation and the extrapolation."""

    x_gamma: ListOf[Annotated[Number, Field(gt=0, le=1.2)]] = Field((), max_length=50)
    """Where the limit is taken. By default, at those of 0.1, 0.2, … 1 that every campaign covers."""
    scale: units.HadronicScale = 0.5
    """Λ in GeV. Before the data, a lattice artefact is expected to be (aΛ)ⁿ of the form factor."""
    leading_power: int | None = Field(None, ge=1, le=2)
    """The lowest power of a, 1 or 2. By default it is 1 with an unimproved clover quark, and otherwise 2."""
    masses: Theory | None = None
    """The theory of the dependence on the masses. By default `chiral` for a meson below 0.6 GeV, `heavy_quark` above
    3.5 GeV, and otherwise `local`, a Taylor series that corrects a mistuning. The first two need the lighter flavour
    as `pseudoscalar`."""
    fewest_spacings: int = Field(3, ge=2, le=20)
    """Fewer are refused. With two, nothing tests the forms, and their priors decide much of the error."""
    pion: units.PhysicalPion = Measured(0.135)
    """The pion's mass in nature, in GeV, to which `sea_pion` is extrapolated."""


class StudySettings(Settings):
    """The settings of a radlep study."""

    title: str = Field("", max_length=200)
    """A line of plain text for the summary."""
    campaigns: dict[Identifier, MemberOrPath] = Field(min_length=1, max_length=100)
    """The campaigns, by the names that the tables use."""
    correlators: Pattern | None = None
    """Files such as `data/{campaign}/{number}.h5`, which every campaign that is not `finished` then starts from."""
    meson: PhysicalMeson
    """The decaying meson in nature."""
    pseudoscalar: Pseudoscalar | None = None
    """A second meson of known mass. A meson of one flavour has none."""
    fit: LimitSettings = LimitSettings()
    """The interpolation and the extrapolation."""
    figures: FigureSettings = FigureSettings()
    """The look of the figures. The extrapolation is drawn at the x_γ nearest to each of `x_gamma`."""
    decay: DecaySettings | None = None
    """With this section the decay rate is computed."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        flavours = self.meson.quark, self.meson.antiquark
        if flavours[0] == flavours[1] and self.pseudoscalar:
            raise Mistake("has no use for a meson of one flavour, whose own mass fixes its quark's", "pseudoscalar")
        if flavours[0] != flavours[1] and not self.pseudoscalar:
            raise Mistake(
                "is missing; it fixes the second quark mass, as in {flavour: s, mass: 0.6885}", "pseudoscalar"
            )
        check_column_name(self.meson.quark, "meson", "quark")
        check_column_name(self.meson.antiquark, "meson", "antiquark")
        if self.pseudoscalar and self.pseudoscalar.flavour not in flavours:
            raise Mistake(f"should be one of the meson's, {' or '.join(flavours)}", "pseudoscalar", "flavour")
        if self.correlators and "{campaign}" not in self.correlators:
            raise Mistake("needs {campaign} in the place of the campaign's name", "correlators")
        lowered = [name.lower() for name in self.campaigns]
        if twin := next((name for name in self.campaigns if lowered.count(name.lower()) > 1), None):
            raise Mistake("differs from another name in case alone, which some disks ignore", "campaigns", twin)
        if self.decay:
            self.decay.check_for(self.meson.mass.value)
        if self.decay and self.decay.pair_mass:
            raise Mistake("a study has no virtual photons; move it into a campaign's config", "decay", "pair_mass")
        if self.meson.vector_mass and self.meson.vector_mass.value <= self.meson.mass.value:
            raise Mistake("should be above the meson's own mass", "meson", "vector_mass")
        if self.theory != Theory.LOCAL and self.pseudoscalar and self.pseudoscalar.flavour != self.light_flavour:
            raise Mistake(f"should be that of the lighter flavour, for `fit.masses: {self.theory}`", "pseudoscalar")
        if self.theory != Theory.LOCAL and not self.pseudoscalar:
            raise Mistake("should be `local` for a meson of one flavour", "fit", "masses")
        self._check_homes()
        self._check_wider_box()
        self._check_ensembles()
        return self

    def _check_homes(self) -> None:
        """The study needs all its paths at every start, unlike a campaign its gauge files."""
        given = {("campaigns", name): member.folder for name, member in self.campaigns.items()}
        for keys, path in [*given.items(), (("correlators",), self.correlators or "")]:
            try:
                user_path(path)
            except RadlepError as error:
                raise Mistake(str(error), *keys) from None

    def _check_wider_box(self) -> None:
        wide = [name for name, member in self.campaigns.items() if member.wider_box_of]
        if len(wide) > 1:
            raise Mistake(f"is given for {wide[0]} too; keep the wider one", "campaigns", wide[1], "wider_box_of")
        others = [name for name in self.campaigns if name not in wide]
        if wide and self.campaigns[wide[0]].wider_box_of not in others:
            raise Mistake(f"should be another campaign: {', '.join(others)}", "campaigns", wide[0], "wider_box_of")

    def _check_ensembles(self) -> None:
        dynamical = any(member.sea_pion for member in self.campaigns.values())
        pions: dict[str, Measured | None] = {}
        for name, member in self.campaigns.items():
            if dynamical and not member.sea_pion:
                raise Mistake(
                    "has no `sea_pion`, and others have. Give it; a quenched ensemble has another limit, and belongs "
                    "in a study of its own",
                    *("campaigns", name),
                )
            if member.wider_box_of:
                continue
            if pions.setdefault(self.ensemble_of(name), member.sea_pion) != member.sea_pion:
                raise Mistake("differs from another on this ensemble; give both one", "campaigns", name, "sea_pion")
        if len(pions) < self.fit.fewest_spacings:
            finding = "has 1 ensemble" if len(pions) == 1 else f"has {len(pions)} ensembles"
            raise Mistake(self.too_few_spacings(finding), "campaigns")

    def too_few_spacings(self, finding: str) -> str:
        """The finding, with its cure."""
        least = self.fit.fewest_spacings
        cure = "Add a campaign at another spacing"
        if least == 3:
            cure += ", or accept a limit that no third spacing tests with `fit: {fewest_spacings: 2}`"
        return f"{finding}, and the limit needs {least} spacings. {cure}"

    def require_spacings(self, a_fm: Iterable[float]) -> None:
        """Raise a RadlepError unless enough of the ensembles' spacings differ."""
        spacings: list[float] = []
        for spacing in sorted(a_fm):
            if not spacings or spacing > (1 + SAME_SPACING) * spacings[-1]:
                spacings.append(spacing)
        if len(spacings) < self.fit.fewest_spacings:
            listed = " and ".join(f"{spacing:.3f}" for spacing in spacings)
            raise RadlepError(self.too_few_spacings(f"The campaigns have only a = {listed} fm") + ".")

    def require_masses(self, masses: Mapping[str, Mapping[str, float]]) -> None:
        """Raise a RadlepError unless the theory can carry these to the physical meson.

        They are the mesons' masses in GeV, by ensemble and by their place for a message.
        """
        theory, physical = self.theory, self.meson.mass.value
        every = {place: mass for own in masses.values() for place, mass in own.items()}
        if theory == Theory.LOCAL:
            rules = [("each ensemble needs a meson", NEAREST, own) for own in masses.values()]
        else:
            rules = [("the nearest meson must be", NEAREST, every)]
            rules += [("every meson must be", FURTHEST, {place: mass}) for place, mass in every.items()]
        for rule, distance, own in rules:
            low, high = theory.masses_within(distance, physical)
            if min(own.values()) > high or max(own.values()) < low:
                place = min(own, key=lambda each: abs(own[each] - physical))
                span = (
                    f"below {high:.3g}"
                    if not low
                    else f"above {low:.3g}"
                    if high > 100
                    else f"of {low:.3g} to {high:.3g}"
                )
                raise RadlepError(
                    f"{place} weighs {own[place]:.3f} GeV, where the study asks for {physical:g} GeV. That is a "
                    f"different meson: with `fit.masses: {theory}`, {rule} {span} GeV. Find the quark masses with "
                    "`radlep tune`, or check the campaign's scale, and the study's masses and `fit.masses`."
                )

    @property
    def theory(self) -> Theory:
        """Of the dependence on the masses. All but `local` need the pseudoscalar of a lighter flavour."""
        with_light_flavour = self.pseudoscalar is not None and self.pseudoscalar.flavour == self.light_flavour
        return self.fit.masses or (Theory.of(self.meson.mass.value) if with_light_flavour else Theory.LOCAL)

    @property
    def light_flavour(self) -> str | None:
        """None for a meson of one flavour. The heavier flavour's own pseudoscalar outweighs the meson."""
        if not self.pseudoscalar:
            return None
        heavier = self.pseudoscalar.mass.value > self.meson.mass.value and not self.isospin
        return (self.meson.quark, self.meson.antiquark)[self.light_constituent ^ heavier]

    @property
    def isospin(self) -> bool:
        """Whether the two flavours have one mass, as the π⁺'s have beside the π⁰."""
        return bool(self.pseudoscalar and abs(self.pseudoscalar.mass.value / self.meson.mass.value - 1) < 0.05)

    def ensemble_of(self, campaign: str) -> str:
        """The name of a campaign's gauge fields."""
        return self.campaigns[campaign].ensemble or campaign

    @property
    def light_constituent(self) -> int:
        """The index in CONSTITUENTS of the flavour whose own pseudoscalar meson is given."""
        assert self.pseudoscalar
        return (self.meson.quark, self.meson.antiquark).index(self.pseudoscalar.flavour)


def require_one_flow_length(lengths: Mapping[str, tuple[str, float]]) -> None:
    """Raise a RadlepError if campaigns give two values for one length. By campaign: the length's name, and its fm."""
    for (first, (name, fm)), (second, (other_name, other_fm)) in combinations(lengths.items(), 2):
        if name == other_name and fm != other_fm:
            raise RadlepError(
                f"The campaigns {first} and {second} set their scales with {name} = {fm} and {other_fm} fm, and the "
                "fit would take that step for an artefact. Give both the same value in ensemble.flow: no solve reruns."
            )


def is_study(path: Path) -> bool:
    """Whether a config file is that of a study."""
    return read_document(path).is_study


def load_study_settings(path: Path, changes: Mapping[str, Any] | None = None) -> StudySettings:
    """Read and check a study's config. `changes` are nested like it, and laid over it section by section."""
    document = read_document(path)
    if "ensemble" in document.data and "campaigns" not in document.data:
        raise RadlepError(f"{path}: is the config of a campaign. `radlep init DIR --template study` makes a study.")
    with in_words(document):
        return StudySettings.model_validate(merged(document.sections, dict(changes or {})))
