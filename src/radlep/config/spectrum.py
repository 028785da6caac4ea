"""Settings of the two-point fits."""

from typing import Literal, Self

from pydantic import Field, model_validator

from radlep.config.base import Mistake, Number, Settings
from radlep.config.units import GapPrior
from radlep.physics.boundary import Bulk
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
    """By channel, in the place of the automatic choice: `pseudoscalar: {t_min: 5, t_max: 20}`. That one also
    serves the axial two-point function."""
    p_value: Number = Field(default=0.05, gt=0, lt=1)
    """A fit is called poor below a quarter of this p-value."""
    signal_to_noise: Number = Field(default=3.0, gt=0)
    """A correlator is fitted until it falls below this many times its error."""
    gap_prior: GapPrior = Measured(0.5, 0.3)
    """On the gap to the first excited state. Lower it on a fine lattice: no gap below a third of it is tried."""
    oscillating_state: bool = False
    """Add states that alternate in sign, in the place of waiting for them to die out."""

    def check_within(self, bulk: Bulk, *keys: str) -> None:
        """Refuse a range that would come too near an open boundary. `keys` lead to this section."""
        for channel, given in self.ranges.items():
            if max(given.t_max or 0, given.t_min + 3 if given.t_min else 0) > bulk.reach:
                raise Mistake(
                    f"needs four time slices up to t = {bulk.reach}, beyond which the open boundaries are too near. "
                    "Lower t_min or t_max, or ensemble.boundary_distance",
                    *(*keys, "ranges", channel),
                )
