"""Settings of the time sums, which turn three-point functions into F(t_H, T)."""

from typing import Literal

from pydantic import Field

from radlep.config.base import Number, Settings


class SumSettings(Settings):
    """How F(t_H, T) is formed. The defaults are the final choices of arXiv:2302.01298."""

    rule: Literal["trapezoid", "equal"] = "trapezoid"
    """The weights of the 3d method's time sum. With `equal`, t = 0 belongs to the ordering ">"."""
    subtraction: Literal["I", "II", "III"] = "III"
    """How F_A,SD loses the point-like term: I by f from the three-point function, II likewise with the meson's own
    exponential summed to infinity, III by the correlator at zero photon momentum."""
    sources: Literal["improved", "point", "wall"] = "improved"
    """`improved` is the ratio method: point sources times wall over point, where the campaign has walls. `wall` gives
    the walls' own momenta alone."""
    directions: Literal["all", "one_axis", "one_direction", "trimmed"] = "all"
    """What point sources are averaged over: all equivalent photon momenta, ±k, or +k alone. `trimmed` is `all` without
    the outermost sites."""
    normalisation: Literal["measured", "fitted"] = "measured"
    """Divide by the axial two-point function from the same sources, which cancels noise, or by its fitted ground
    state."""
    ratio_threshold: Number = Field(default=15.0, ge=2)
    """A ratio is a candidate only where its denominator is this many standard errors from zero."""
    reach: Number = Field(default=0.75, gt=0, le=2)
    """At a non-integer photon momentum, the ordering ">" is fitted up to T = reach × L/2. So is "<", and further
    while the box changes its terms by less than 15%."""
