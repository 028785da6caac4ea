"""Settings of the fits of the time sums, which docs/fits.md explains."""

from typing import Annotated, Literal, Self

from pydantic import AliasChoices, BeforeValidator, Field, model_validator

from radlep.config.base import Number, Settings, as_vector
from radlep.config.units import EnergyPrior, EnergyWidth, GapPrior
from radlep.physics.diagrams import DISCONNECTED
from radlep.physics.lattice import Momentum
from radlep.physics.observables import OBSERVABLES

Origin = Literal["weak_at_origin", "em_at_origin"]


Vector = Annotated[tuple[Number, Number, Number], BeforeValidator(as_vector)]


PAPER_GAP_FACTOR = 1.5
"""By which arXiv:2302.01298 widens the prior on ΔE."""


class Pin(Settings):
    """Choices fixed by hand. The keys up to `origin` select data sets, and one that is left out selects all."""

    method: Literal["final", "3d", "4d", "4d-split"] = "final"
    """`final` for the form factors themselves; the others for the comparison of methods."""
    source: Literal["point", "wall"] | None = None
    """The kind of source, in the comparison of methods."""
    form_factor: Literal[*OBSERVABLES] | None = None  # type: ignore[valid-type]
    """The form factor."""
    diagram: Literal["quark", "antiquark", "disconnected", "sum"] | None = Field(
        default=None, validation_alias=AliasChoices("diagram", "leg")
    )
    """The constituent that emits the photon, `sum` for the direct fit of both, or `disconnected`, which only a pin that
    names it selects. `leg` means the same."""
    p_H: Vector | None = None
    """The meson's momentum in units of 2π/L: three components, or one number along z."""
    p_gamma: Vector | None = None
    """The photon's momentum, in the same way."""
    ordering: Literal["<", ">"] | None = None
    """The time ordering, in quotes."""
    origin: Origin | None = None
    """The three-point function."""
    form: Literal["towers", "full", "no_B_exc", "no_B", "left_out"] | None = None
    """The fit form; `left_out` drops the data set. A range without a form takes the paper's forms."""
    T_min: int | None = Field(default=None, ge=1, le=1000)
    """The smallest T. With `towers`, this and `distance` give the longest of the averaged ranges."""
    distance: int | None = Field(default=None, ge=1, le=1000)
    """The fewest time slices between the meson's source and the nearer current."""
    energy: EnergyPrior | None = None
    """Prior on the intermediate energy in lattice units, such as 0.60(10). Needs an `ordering`."""
    gap: GapPrior | None = None
    """Prior on the meson's first gap ΔE, in lattice units."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if all(choice is None for choice in (self.form, self.T_min, self.distance, self.energy, self.gap)):
            raise ValueError("this entry pins nothing; give form, T_min, distance, energy or gap")
        if self.energy is not None and self.ordering is None:
            raise ValueError("the two time orderings have different intermediate states; give an ordering with energy")
        if (self.energy or self.gap) and self.origin is not None:
            raise ValueError("both three-point functions share their priors; pin energy and gap without an origin")
        return self

    def selects_momenta(self, p_H: Momentum, p_gamma: Momentum) -> bool:
        """Whether its momenta are these, or are left out."""
        pairs = (self.p_H, p_H), (self.p_gamma, p_gamma)
        return all(
            own is None or max(abs(a - b) for a, b in zip(own, given, strict=True)) <= 1e-6 for own, given in pairs
        )


class FitSettings(Settings):
    """How F(t_H, T) is extrapolated to large T and |t_H|."""

    forms: Literal["towers", "paper"] = "towers"
    """`towers` of excited states, averaged over ranges and priors; or the forms of arXiv:2302.01298 over one range,
    whose single intermediate state biases precise data."""
    origins: tuple[Origin, ...] = Field(default=("weak_at_origin", "em_at_origin"), min_length=1, max_length=2)
    """The three-point functions to fit. Two share their parameters."""
    smallest_p_value: Number = Field(default=0.05, ge=0, lt=1)
    """A fit is `poor` below a tenth of this. `paper`: a stable range must reach it."""
    largest_shift: Number = Field(default=2.0, gt=0)
    """A fit is `unstable` if its ranges scatter by more errors than this. `paper`: likewise for shortening a range."""
    margin: int = Field(default=2, ge=0, le=10)
    """The averaged ranges lose up to this many time slices, plus one. `paper`: the range stays this far inside the
    longest stable one."""
    gap_width_factor: Number = Field(default=PAPER_GAP_FACTOR, gt=0)
    """The width of the prior on ΔE, in errors of the two-point fit. Towers take two thirds of it."""
    free_rate_width: Number = Field(default=0.15, gt=0, le=0.25)
    """The prior width of an energy that the paper leaves free, as a fraction of its exponential's rate."""
    vector_meson_width: EnergyWidth = 0.2
    """The prior width of E> in the comparison of methods: in GeV, or without a scale in half the meson's mass."""
    pinned: tuple[Pin, ...] = Field(default=(), max_length=10_000)
    """Choices fixed by hand. The keys up to `origin` select data sets, all by default. Later entries override."""

    def of(self, diagram: str) -> "FitSettings":
        """The disconnected diagram has towers, the weak current at the origin, and the pins that name it."""
        if diagram != DISCONNECTED:
            return self
        pinned = tuple(pin for pin in self.pinned if pin.diagram == diagram)
        return self.model_copy(update={"forms": "towers", "origins": ("weak_at_origin",), "pinned": pinned})
