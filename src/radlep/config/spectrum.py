"""Settings of the two-point fits."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from radlep.config.base import Number, Settings, WithError
from radlep.physics.meson import Measured

Channel = Literal[
    "pseudoscalar",
    "vector",
    "axial_vector",
    "quark_pseudoscalar",
    "quark_vector",
    "antiquark_pseudoscalar",
    "antiquark_vector",
]


class TimeRange(Settings):
    """The time slices of a two-point fit, at every momentum. Without `t_min`, several are averaged."""

    t_min: int | None = Field(default=None, ge=1, le=512)
    """The first time slice."""
    t_max: int | None = Field(default=None, ge=4, le=512)
    """The last time slice, at most half the lattice's length."""

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.t_min and self.t_max and self.t_max < self.t_min + 3:
            raise ValueError("a fit needs four time slices; lower t_min or raise t_max")
        return self


class SpectrumSettings(Settings):
    """The fits of the two-point functions. Energies are in lattice units."""

    ranges: dict[Channel, TimeRange] = Field(default={})
    """Ranges that replace the automatic choice, such as `pseudoscalar: {t_min: 5, t_max: 20}`. The axial two-point
    function is fitted together with the pseudoscalar one."""
    p_value: Number = Field(default=0.05, gt=0, lt=1)
    """A fit is called poor below a quarter of this p-value."""
    signal_to_noise: Number = Field(default=3.0, gt=0)
    """A correlator is fitted until it falls below this many times its error."""
    gap_prior: WithError = Measured(0.5, 0.3)
    """The prior on the gap to the first excited state, in every channel. No gap below a third of its centre is tried,
    so lower it on a fine lattice."""
    oscillating_state: bool = False
    """Add states that alternate in sign. Without them, the weight goes to ranges where such states have died out."""

    @field_validator("gap_prior")
    @classmethod
    def _has_width(cls, prior: Measured) -> Measured:
        if not (0 < prior.value <= 5 and prior.error > 0):
            raise ValueError("expected a gap between 0 and 5 with its width, such as 0.5(3)")
        return prior
