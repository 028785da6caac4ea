"""The final numbers of a study. Tables and figures only format these."""

import math
from dataclasses import dataclass

from radlep.analysis.fitting.records import STATUSES
from radlep.analysis.results.final import CurvesAndRates
from radlep.analysis.statistics.estimate import ErrorKind
from radlep.physics.correlators import Array, Integers
from radlep.physics.lattice import Extents
from radlep.physics.meson import Measured, Meson

_OF_VERSION_1 = (
    ErrorKind.STATISTICS,
    ErrorKind.CAMPAIGN_FITS,
    ErrorKind.X_GAMMA,
    ErrorKind.SPACING,
    ErrorKind.QUARK_MASSES,
    ErrorKind.SEA_PION,
    ErrorKind.FORMS,
    ErrorKind.RENORMALISATION,
    ErrorKind.INPUTS,
)
BUDGET = (*_OF_VERSION_1, ErrorKind.BOX_LENGTH, ErrorKind.VOLUME, ErrorKind.AUTOCORRELATION, ErrorKind.DISCONNECTED)
"""The kinds of error that a study has."""


@dataclass(frozen=True)
class EnsembleRow:
    """One mass point. Masses are in GeV."""

    ensemble: str
    campaign: str
    meson: str
    lattice: Extents
    box_fm: tuple[float, ...]
    configurations: int
    bins: int
    leading_power: int
    a_fm: Measured
    mass: Measured
    decay_constant: Measured
    pseudoscalars: tuple[Measured, ...]
    """Of each of CONSTITUENTS."""
    sea_pion: Measured | None
    x_range: tuple[float, float]
    action: str = ""


@dataclass(frozen=True)
class FormRow:
    """One form's fits of one flavour's part, or of the decay constant."""

    result: str
    form: str
    width: float
    weight: float
    chi2: Array
    limit: Array
    """Axes: (value, error), x_γ."""


@dataclass(frozen=True)
class Approach:
    """The fits at the physical masses against the spacing, for the entries with one action."""

    leading_power: int
    a_fm: Array
    band: Array
    """Axes: (value, error), column, x_γ, `a_fm`."""
    action: str = ""


@dataclass(frozen=True)
class ActionLimit:
    """The limit of one action's campaigns alone."""

    action: str
    leading_power: int
    limit: Array
    """Axes: (value, error), column, x_γ."""
    tension: Array
    """Its largest distance from another action's, in errors of their difference. Axes: column, x_γ."""


@dataclass(frozen=True)
class TwoPhotons:
    """The decay of a meson of one flavour to two real photons."""

    F_V: Measured
    """At x_γ = 1."""
    F_V_m_over_f: Measured
    width: Measured
    """In GeV."""
    status: str


@dataclass(frozen=True)
class VectorMeson:
    """H*, whose pole dominates F_V at small x_γ."""

    splitting: Measured
    """Its mass less the meson's, in GeV."""
    coupling: Measured | None
    """Of H* → Hγ, in 1/GeV, where the campaigns come near enough to the pole."""
    width: Measured | None
    """Of that decay, in GeV."""
    status: str


@dataclass(frozen=True)
class BoxEffect:
    """What the wider box adds to one result."""

    quantity: str
    """A column, `f`, or the name of a branching fraction in the error budget."""
    x_gamma: float | None
    change: Measured

    @property
    def error(self) -> float:
        """The result's second error. The change is itself uncertain."""
        return math.hypot(self.change.value, self.change.error)


@dataclass(frozen=True)
class BoxWidth:
    """The comparison of two boxes at one spacing."""

    a_fm: float
    widths_fm: tuple[float, float]
    effects: tuple[BoxEffect, ...]

    def errors(self, quantity: str) -> list[float]:
        """At each x_γ, if it has any."""
        return [each.error for each in self.effects if each.quantity == quantity]


@dataclass(frozen=True)
class Disconnected:
    """Where a study's disconnected diagram comes from."""

    a_fm: dict[str, float]
    """By campaign."""
    extrapolated: bool
    quenched: bool


@dataclass(frozen=True)
class Limit(CurvesAndRates):
    """A column is one of `final.result_columns`: each form factor, and then each flavour's part.

    In the limit itself, each form factor's `disconnected` part follows, and the form factors include it.
    """

    meson: Meson
    x_gamma: Array
    mean: Array
    """Axes: column, x_γ."""
    covariance: Array
    """Axes: column, x_γ, column, x_γ."""
    budget: Array
    """The parts of the error. Axes: `kinds`, column, x_γ."""
    status: dict[str, tuple[str, ...]]
    """For each form factor and x_γ: the worst of the campaigns' nearest points, and of the extrapolations."""
    decay_constant: Measured
    """In GeV."""
    decay_constant_budget: Array
    ensembles: tuple[EnsembleRow, ...]
    interpolated: Array
    """Each mass point at `x_gamma`. Axes: (value, error), column, x_γ, row of `ensembles`."""
    at_physical_masses: Array
    """The same values, moved there by the fit. Axes: column, x_γ, row of `ensembles`."""
    approaches: tuple[Approach, ...]
    forms: tuple[FormRow, ...]
    actions: tuple[ActionLimit, ...] = ()
    """Empty where all campaigns have one action."""
    interpolated_status: Integers | None = None
    """Indices into STATUSES. Axes: form factor, x_γ, row of `ensembles`. Records of version 1 lack it."""
    decay_constant_status: str = "ok"
    """Of its extrapolation. A campaign's flag on f is in `status` too."""
    two_photons: TwoPhotons | None = None
    """For a meson of one flavour, where `x_gamma` has 1."""
    vector_meson: VectorMeson | None = None
    """Where every campaign has a signal of it."""
    box_width: BoxWidth | None = None
    """Where a campaign is another one's `wider_box_of`."""
    theory: str = "local"
    """Of the dependence on the masses."""
    infinite_volume: bool = False
    """Whether the fit has a term for the volume."""
    kinds: tuple[ErrorKind, ...] = _OF_VERSION_1
    """Of the budgets' first axis."""
    disconnected: Disconnected | None = None

    tensor: "Limit | None" = None
    """That of F_TV and F_TA, at the same x_γ, from the campaigns that have them."""
    joint_covariance: Array | None = None
    """As `covariance`, of these columns and then those of `tensor`."""

    @property
    def by_current(self) -> tuple["Limit", ...]:
        """This limit, and any of the tensor form factors."""
        return (self, self.tensor) if self.tensor else (self,)

    def curve_status(self, name: str) -> str:
        return max(self.status[name], key=STATUSES.index)

    @property
    def rate_status(self) -> str:
        return max(super().rate_status, self.decay_constant_status, key=STATUSES.index)
