"""Settings of the time sums, which turn three-point functions into F(t_H, T)."""

from typing import Any, Literal

from pydantic import Field, model_validator

from radlep.config.base import Number, Settings


class SumSettings(Settings):
    """How F(t_H, T) is formed. But for `sources`, the defaults are the final choices of arXiv:2302.01298."""

    rule: Literal["trapezoid", "equal"] = "trapezoid"
    """The weights of the 3d time sum. With `equal`, t = 0 belongs to the ordering ">"."""
    subtraction: Literal["I", "II", "III"] = "III"
    """How F_A,SD loses the point-like term: by f from the three-point function (I); likewise, with the meson's
    exponential summed to infinity (II); by the correlator at zero photon momentum (III)."""
    sources: Literal["control_variates", "improved", "point", "wall"] = "control_variates"
    """How walls lower the points' noise: a fitted multiple of wall minus point is added (`control_variates`), or wall
    over point multiplies (`improved`, the paper's ratio). `point` and `wall` use that kind alone."""
    directions: Literal["all", "one_axis", "one_direction", "trimmed"] = "all"
    """The points' average: over all equivalent photon momenta, ±k, +k alone, or all without the outermost sites."""
    normalisation: Literal["measured", "fitted"] = "measured"
    """Divide by the same sources' axial two-point function, which cancels noise, or by its fitted ground state."""
    ratio_threshold: Number = Field(default=15.0, ge=2)
    """A ratio's denominator must be this many errors from zero. Giving it makes `sources` default to `improved`."""
    reach: Number = Field(default=0.75, gt=0, le=2)
    """At a non-integer photon momentum, fits end at T = reach × L/2. The ordering "<" goes on while the box
    changes its terms by less than 15%."""

    @model_validator(mode="before")
    @classmethod
    def _a_threshold_asks_for_the_ratio(cls, given: Any) -> Any:
        return {"sources": "improved"} | given if isinstance(given, dict) and "ratio_threshold" in given else given

    @property
    def ratio(self) -> bool:
        """Whether the walls enter by the paper's ratio method."""
        return self.sources == "improved"
