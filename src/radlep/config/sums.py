"""Settings of the time sums, which turn three-point functions into F(t_H, T)."""

from typing import Any, Literal

from pydantic import Field, model_validator

from radlep.config.base import Number, Settings


class SumSettings(Settings):
    """How F(t_H, T) is formed. But for `sources`, the defaults are the final choices of arXiv:2302.01298."""

    rule: Literal["trapezoid", "equal"] = "trapezoid"
    """The weights of the 3d method's time sum. With `equal`, t = 0 belongs to the ordering ">"."""
    subtraction: Literal["I", "II", "III"] = "III"
    """How F_A,SD loses the point-like term: I by f from the three-point function, II likewise with the meson's own
    exponential summed to infinity, III by the correlator at zero photon momentum."""
    sources: Literal["control_variates", "improved", "point", "wall"] = "control_variates"
    """How walls, if there are any, lower the point sources' noise. `control_variates` adds a fitted multiple of wall
    minus point, and `improved`, the paper's ratio method, multiplies by wall over point. `point` leaves the walls out,
    and `wall` gives the walls' own momenta alone."""
    directions: Literal["all", "one_axis", "one_direction", "trimmed"] = "all"
    """What point sources are averaged over: all equivalent photon momenta, ±k, or +k alone. `trimmed` is `all` without
    the outermost sites."""
    normalisation: Literal["measured", "fitted"] = "measured"
    """Divide by the axial two-point function from the same sources, which cancels noise, or by its fitted ground
    state."""
    ratio_threshold: Number = Field(default=15.0, ge=2)
    """A ratio is a candidate only where its denominator is this many standard errors from zero. Giving it makes
    `improved` the default of `sources`."""
    reach: Number = Field(default=0.75, gt=0, le=2)
    """At a non-integer photon momentum, the ordering ">" is fitted up to T = reach × L/2. So is "<", and further
    while the box changes its terms by less than 15%."""

    @model_validator(mode="before")
    @classmethod
    def _a_threshold_asks_for_the_ratio(cls, given: Any) -> Any:
        return {"sources": "improved"} | given if isinstance(given, dict) and "ratio_threshold" in given else given

    @property
    def ratio(self) -> bool:
        """Whether the walls enter by the paper's ratio method."""
        return self.sources == "improved"
