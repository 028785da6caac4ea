"""The whole config: its sections, the checks between them, and the errors that a user reads."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from radlep.config import mesons as listing
from radlep.config.base import Identifier, ListOf, Mistake, Number, Seed, Settings, as_list, check_column_name, nearest
from radlep.config.cost import CostSettings
from radlep.config.engine import Cluster, Engine
from radlep.config.ensemble import Configuration, Ensemble
from radlep.config.explaining import in_words
from radlep.config.fits import FitSettings
from radlep.config.flavours import Flavour, MesonSettings
from radlep.config.improvement import ImprovementSettings
from radlep.config.loops import check_loops, sea_Z_V
from radlep.config.measure import Measure
from radlep.config.output import DecaySettings, FigureSettings
from radlep.config.reading import Document, merged, read_document
from radlep.config.reweighting import plain_label
from radlep.config.spectrum import SpectrumSettings
from radlep.config.sums import SumSettings
from radlep.config.tuning import Tuning
from radlep.disk import paths
from radlep.errors import RadlepError
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.meson import Constituent, Meson

FEWEST_BINS = 3


class Statistics(Settings):
    """Which configurations are analysed, and how they are resampled."""

    bin_size: int | None = Field(None, ge=1)
    """Successive configurations of a stream that are averaged before the jackknife. Bins then count as independent.
    Without it, the Γ method puts the autocorrelation into the errors."""
    drop: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    """Configurations to leave out: `1040`, or `a-1040` in the stream `a`."""
    only_finished: bool = False
    """Analyse the configurations that are measured so far, and solve nothing. The output lists them."""


class Analysis(Settings):
    """From the correlators to the form factors."""

    sums: SumSettings = SumSettings()
    """The subtraction, the ratios and the time sums."""
    fits: FitSettings = FitSettings()
    """Fit forms, ranges and priors."""
    finite_box: bool = True
    """Correct the time sums at non-integer photon momenta for the finite box, and put the correction's uncertainty into
    the errors. Switch it off for data that have no box, such as a model's."""
    virtualities: ListOf[Annotated[Number, Field(ge=-100, le=100)]] = Field((), max_length=50)
    """Values of k²/m² at which to give the form factors of a virtual photon, at every photon momentum. They need no
    solve. `radlep plan` shows the range within reach."""


@dataclass(frozen=True, eq=False)
class _Entry:
    """A meson's place in the config's `mesons`."""

    folder: str
    all: dict[str, "Campaign"]


class Campaign(Settings):
    """The settings of a radlep campaign."""

    # An instance always holds one meson's settings. A config's `mesons` gives one for each, in which that key is empty.
    model_config = ConfigDict(json_schema_extra=lambda schema: schema["required"].remove("meson"))

    title: str = Field("", max_length=200)
    """A line of plain text for the summary and the report."""
    seed: Seed = Field("radlep", min_length=1, max_length=200)
    """A word or number from which all sources and generated fields follow. As a number, `0800` is `800`."""
    ensemble: Ensemble
    """The gauge fields."""
    flavours: dict[Identifier, Flavour] = Field(min_length=1, max_length=20)
    """The quarks, by the names that the tables use."""
    meson: MesonSettings
    """The decaying meson. Give this or `mesons`."""
    mesons: tuple[listing.ListedMeson, ...] = ()
    """Several decaying mesons, which share their propagators."""
    measure: Measure | None = None
    """Sources, times and momenta. Needed unless the ensemble names `correlators`."""
    improvement: ImprovementSettings | None = None
    """O(a) improvement of clover quarks' currents, with the coefficients and factors as CLS publishes them."""
    tune: Tuning | None = None
    """What `radlep tune` tunes, and to what. The campaign itself does not read it."""
    engine: Engine = Engine()
    """What solves the Dirac equation."""
    cluster: Cluster | None = None
    """One node of your Slurm partition. From it radlep chooses the nodes, ranks and threads of each job."""
    cost: CostSettings = CostSettings()
    """The solver's speed, from which `radlep plan` estimates the node-hours."""
    statistics: Statistics = Statistics()
    """Bins, and configurations to leave out."""
    spectrum: SpectrumSettings = SpectrumSettings()
    """The fits of two-point functions."""
    analysis: Analysis = Analysis()
    """The main analysis."""
    analyses: dict[Identifier, Analysis] = Field({}, max_length=50)
    """Further analyses by name. Each lists only what differs from `analysis`."""
    figures: FigureSettings = FigureSettings()
    """The look of the figures."""
    decay: DecaySettings | None = None
    """With this section the decay rate is computed."""

    _configurations: list[Configuration] = PrivateAttr()
    _entry: _Entry | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("analyses"), dict):
            main = given.get("analysis", {})
            return given | {"analyses": {name: merged(main, changes) for name, changes in given["analyses"].items()}}
        return given

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        self._configurations = self.ensemble.all_configurations((info.context or {}).get("folder", Path()))
        self._check_names()
        self._check_statistics()
        if self.improvement:
            self.improvement.check_with(self.meson, self.flavours, self.measure)
        for name in self.cost.iterations.keys() - self.flavours.keys():
            raise Mistake(f"is none of the flavours {', '.join(self.flavours)}", "cost", "iterations", name)
        if abs((charge := self.decaying_meson.charge) - round(charge)) > 0.02:
            raise Mistake(
                f"its charge comes out as {charge:.3g}. Give each flavour the charge of its quark, such as -1/3 for s, "
                "also where the meson holds the antiquark",
                "meson",
            )
        if self.solves:
            self._check_measurement()
        if self.tune:
            self.tune.check_with(self.flavours)
        if self.decay and not (self.meson.mass or self.ensemble.has_scale):
            raise Mistake("the decay rate needs meson.mass, in GeV, or the ensemble's spacing", "decay")
        if self.decay and self.meson.mass:
            self.decay.check_for(self.meson.mass.value)
        if self.decay and self.decay.pair_mass and not any(each.virtualities for each in self.all_analyses.values()):
            raise Mistake("four leptons need analysis.virtualities, such as [0, 0.02, 0.05]", "decay", "pair_mass")
        if self.decay and not self.decaying_meson.decays_to_leptons:
            raise Mistake(f"only a meson of charge ±1 decays to ℓνγ, and this one has {charge:g}; remove it", "decay")
        return self

    def _check_names(self) -> None:
        for constituent in ("quark", "antiquark"):
            name = getattr(self.meson, constituent)
            if name not in self.flavours:
                raise Mistake(f"no such flavour; the nearest is `{nearest(name, self.flavours)}`", "meson", constituent)
            check_column_name(name, "flavours", name)
        self.meson.check_with(self.flavours[self.meson.quark], self.flavours[self.meson.antiquark])
        names = [paths.MAIN_ANALYSIS]
        for name in self.analyses:
            if name.lower() in names:
                raise Mistake("this name is taken; choose another", "analyses", name)
            names.append(name.lower())
        for name, analysis in self.all_analyses.items() if self.meson.quark == self.meson.antiquark else ():
            if any(pin.diagram in DIAGRAMS for pin in analysis.fits.pinned):
                section = ("analysis",) if name == paths.MAIN_ANALYSIS else ("analyses", name)
                raise Mistake("one flavour's diagrams share one fit; leave `diagram` out", *section, "fits", "pinned")

    def _check_statistics(self) -> None:
        labels = [each.label for each in self._configurations]
        for label in set(self.dropped) - set(labels):
            raise Mistake(f"{label} is no configuration; the nearest is {nearest(label, labels)}", "statistics", "drop")
        self.check_bins([each.label for each in self.configurations])

    def check_bins(self, labels: list[str]) -> None:
        """Refuse configurations that make too few jackknife bins."""
        size = self.bin_size
        bins = sum(count // size for count in Counter(label.rpartition("-")[0] for label in labels).values())
        if bins < FEWEST_BINS:
            raise Mistake(
                f"{len(labels)} configurations make {bins} bins of {size}, and the jackknife needs at least "
                f"{FEWEST_BINS}; use more configurations{' or smaller bins' if size > 1 else ''}",
                *("statistics", "bin_size"),
            )

    def _check_measurement(self) -> None:
        if self.measure is None:
            raise Mistake("is missing; it gives `t_H`, and `x_gamma` or `photon_momenta`", "measure")
        names = self.meson.quark, self.meson.antiquark
        for name in names:
            if self.flavours[name].action is None:
                raise Mistake(
                    "is missing; it gives `mass`, `M5` and `Ls`, or `kind: clover`", "flavours", name, "action"
                )
            self.flavours[name].check_on(self.engine.name, self.ensemble.lattice, "flavours", name)
        if loops := self.measure.loops:
            check_loops(loops, self.flavours, self.meson)
            for name in loops.quarks:
                self.flavours[name].check_on(self.engine.name, self.ensemble.lattice, "flavours", name)
        self.measure.check_on(self.ensemble.lattice)
        self.engine.check_on(self.ensemble.lattice)
        self._check_boundaries(self.measure)
        sources = self.measure.point, self.measure.wall, *self.measure.four_d
        if any(each and each.sloppy for each in sources) and not any(self.flavours[n].solver.sloppy for n in names):
            raise Mistake("asks for sloppy samples, but no flavour has `solver.sloppy`; give one that", "measure")

    def _check_boundaries(self, measure: Measure) -> None:
        bulk, targets = self.ensemble.bulk, self.tune.targets if self.tune else ()
        pairs = [(self.meson.quark, self.meson.antiquark), *((each.quark, each.antiquark) for each in targets)]
        for name in sorted(set(measure.loops.quarks if measure.loops else ()).union(*pairs)):
            action, keys = name in self.flavours and self.flavours[name].action, ("flavours", name, "action")
            if bulk and action and action.kind != "clover":
                raise Mistake(f"is {action.kind}, and open boundaries need `kind: clover`", *keys)
            if not bulk and action and action.kind == "clover" and action.c_F != 1:
                raise Mistake("is for open boundaries; remove it, or set `ensemble.time_boundary: open`", *keys, "c_F")
        if bulk:
            measure.check_within(bulk)
            self.spectrum.check_within(bulk, "spectrum")
            if self.tune and self.tune.spectrum:
                self.tune.spectrum.check_within(bulk, "tune", "spectrum")

    @cached_property
    def dropped(self) -> tuple[str, ...]:
        """The labels in `statistics.drop`, without leading zeros."""
        return tuple(map(plain_label, self.statistics.drop))

    @property
    def listed_configurations(self) -> list[Configuration]:
        """With the dropped ones."""
        return self._configurations

    @cached_property
    def configurations(self) -> list[Configuration]:
        """Without the dropped ones."""
        return [each for each in self._configurations if each.label not in self.dropped]

    @property
    def bin_size(self) -> int:
        return self.statistics.bin_size or 1

    @property
    def uses_gamma_method(self) -> bool:
        """Generated fields are independent, and bins that the user sets count as such."""
        return self.statistics.bin_size is None and not self.ensemble.generate

    @property
    def solves(self) -> bool:
        """False where the campaign starts from given correlators."""
        return self._configurations[0].correlator_file is None

    @property
    def decaying_meson(self) -> Meson:
        """The meson as the analysis needs it."""
        quark, antiquark = (
            Constituent(name, flavour.charge, flavour.Z_V, flavour.chiral, flavour.mu)
            for name in (self.meson.quark, self.meson.antiquark)
            for flavour in [self.flavours[name]]
        )
        meson, ensemble = self.meson, self.ensemble
        given = meson.mass, ensemble.inverse_spacing, meson.rho_V, meson.rho_A
        Z_T = meson.Z_T.resolved() if meson.Z_T else None
        plain = Meson(meson.name, quark, antiquark, *given, bool(self.scale_from), ensemble.lightest_sea_meson, Z_T)
        loops = self.measure.loops if self.measure else None
        plain = replace(plain, sea_pion_is_given=bool(ensemble.sea_pion), sea_Z_V=sea_Z_V(loops, self.flavours))
        return self.improvement.applied(plain, self.flavours) if self.improvement else plain

    @property
    def each_alone(self) -> list["Campaign"]:
        """The settings of each meson of the config, in its order. This one is among them."""
        return list(self._entry.all.values()) if self._entry else [self]

    @property
    def all_mesons(self) -> dict[str, "Campaign"]:
        """`each_alone`, by name."""
        return {each.meson.name: each for each in self.each_alone}

    def of_meson(self, name: str) -> "Campaign":
        """One of `all_mesons`."""
        if name not in self.all_mesons:
            raise listing.unknown_meson(name, self.all_mesons)
        return self.all_mesons[name]

    @property
    def meson_folder(self) -> str:
        """In `paths.MESONS`. It is empty unless the config has `mesons`."""
        return self._entry.folder if self._entry else ""

    def own(self, path: Path | str) -> str:
        """Where this meson keeps one of the `paths` that mesons do not share."""
        return paths.of_meson(self.meson_folder, path)

    @property
    def sets_scale_by_mass(self) -> bool:
        """Whether nothing but the meson's mass could give the spacing."""
        return bool(self.meson.mass and not self.ensemble.has_scale)

    @property
    def scale_from(self) -> "Campaign | None":
        """The other meson whose mass sets this one's scale, if any: an ensemble has one spacing."""
        setter = next((each for each in self.each_alone if each.sets_scale_by_mass), None)
        return None if setter is self else setter

    @property
    def tuned_on(self) -> list[str]:
        """The labels of the configurations that `radlep tune` uses."""
        spaced = self.configurations[:: self.bin_size]
        return [each.label for each in spaced[: self.tune.configurations if self.tune else 0]]

    @property
    def all_analyses(self) -> dict[str, Analysis]:
        """By name, the main one first."""
        return {paths.MAIN_ANALYSIS: self.analysis} | self.analyses

    @property
    def compares_methods(self) -> bool:
        """Whether 4d data are measured."""
        return bool(self.measure and self.measure.four_d)


def _with_mesons(document: Document, data: Any, changes: Any, folder: Path, changed: str | None) -> Campaign:
    """`changes` come last, so they also override a meson's own settings."""
    data, changes = data | {"mesons": changes.get("mesons", data.get("mesons"))}, changes | {"mesons": ()}
    shared = {key: value for key, value in changes.items() if key not in ("meson", *listing.OWN_SECTIONS)}
    with in_words(document):
        listed = listing.MesonList.model_validate({"mesons": data["mesons"]})
        changed = listed.mesons[0].name if changed is None and len(listed.mesons) == 1 else changed
        listed.check_beside(merged(data, changes if changed is None else shared))
    alone: dict[str, Campaign] = {}
    for index, meson in enumerate(listed.mesons):
        own = merged(listing.alone(data, data["mesons"][index]), changes if changed in (None, meson.name) else shared)
        place, name = partial(listing.as_written, data=data, index=index), paths.meson_folder(meson.name)
        with in_words(document, place, f" This is for the meson {meson.name}." if index else ""):
            each = Campaign.model_validate(listing.with_folder(own, name), context={"folder": folder})
            for other in alone.values():
                if lacking := {c.label for c in each.configurations} ^ {c.label for c in other.configurations}:
                    cure = "list the `configurations` that all have, or drop it"
                    raise Mistake(f"not every meson has correlators of {min(lacking)}; {cure}", "ensemble")
        each._entry, alone[meson.name] = _Entry(name, alone), each
    return next(iter(alone.values()))


def load_campaign(
    path: Path, folder: Path = Path(), changes: Mapping[str, Any] | None = None, changed_meson: str | None = None
) -> Campaign:
    """Read and check a config. With `mesons` it gives the first one's settings, which lead to the others'.

    Parameters
    ----------
    path
        The YAML file.
    folder
        Where the config's relative paths start.
    changes
        Nested like the file, and laid over it section by section.
    changed_meson
        The one of `mesons` that alone gets the changes to `meson` and to the sections that a meson may have.

    Raises
    ------
    RadlepError
        With the file, line and key of each mistake.
    """
    document = read_document(path)
    if document.is_study:
        raise RadlepError(f"{path}: is the config of a study, and this needs a campaign. Use one of its campaigns.")
    data, changes = document.sections, dict(changes or {})
    for key in (key for key in ("meson", "mesons") if changes.get(key, {}) is None):  # a change from one to the other
        del changes[key]
        data.pop(key, None)
    if "mesons" in data | changes:
        return _with_mesons(document, data, changes, folder, changed_meson)
    with in_words(document):
        return Campaign.model_validate(merged(data, changes), context={"folder": folder})


def load_figure_settings(path: Path) -> FigureSettings:
    """A config's section `figures` alone, which needs none of the files that the others name. No file is no change."""
    if not path.exists():
        return FigureSettings()
    document = read_document(path)
    with in_words(document, lambda keys: ("figures", *keys)):
        return FigureSettings.model_validate(document.data.get("figures") or {})
