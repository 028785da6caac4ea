"""Settings of the O(a) improvement of clover quarks' currents, in the convention of ALPHA and CLS."""

from dataclasses import replace
from math import hypot, sqrt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from radlep.config.base import Mistake, Number, Settings, WithError, within
from radlep.config.flavours import CloverAction, Flavour, MesonSettings
from radlep.config.measure import Measure
from radlep.physics.meson import Improvement, Measured, Meson

Coefficient = Annotated[Number, Field(ge=-2, le=2)]
Kappa = Annotated[Number, Field(ge=0.05, le=0.25)]
Factor = Annotated[WithError, within(0.3, 2, "the factor in the chiral limit, such as 0.738(1)")]
Slope = Annotated[WithError, within(-10, 10, "a coefficient of order one, such as 1.48(1)")]


class ImprovementSettings(Settings):
    """Improved currents for clover quarks."""

    c_A: Coefficient | None = None
    """The axial current gains c_A ∂μ P. It takes no solve."""
    c_V: Coefficient | None = None
    """The local vector current gains c_V ∂ν Tμν, with Tμν = -ψ̄ [γμ, γν] ψ / 2."""
    em_current: bool = True
    """Whether c_V improves the EM current too. That takes further traces, so sources that were stored without them are
    solved again. Other values of c_V then take no solve."""
    Z_V: Factor | None = None
    """A vector current takes Z_V (1 + b_V m + b_V_bar Tr M), where m is the mean subtracted mass of its two flavours.
    That also gives each flavour's Z_V, unless it has its own."""
    b_V: Slope | None = None
    """Needed with `Z_V`."""
    b_V_bar: Slope = Measured(0.0)
    """The coefficient of the sum of the sea quarks' subtracted masses, Tr M."""
    Z_A: Factor | None = None
    """The axial current takes Z_A (1 + b_A m + b_A_bar Tr M), in the place of `meson.rho_A`. It goes with `Z_V`."""
    b_A: Slope | None = None
    """Needed with `Z_A`."""
    b_A_bar: Slope = Measured(0.0)
    """As `b_V_bar`."""
    kappa_critical: Kappa | None = None
    """A subtracted mass is 1/(2κ) - 1/(2 kappa_critical)."""
    sea_kappas: tuple[Kappa, ...] = Field((), max_length=8)
    """One for each sea quark, so three for CLS. They give Tr M."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        together = "Z_V", "b_V", "Z_A", "b_A", "kappa_critical"
        with_sea = self.b_V_bar.value or self.b_A_bar.value
        lacking = [key for key in together if getattr(self, key) is None]
        if lacking and (with_sea or len(lacking) < len(together)):
            raise Mistake(f"is missing; the mass-dependent factors need all of {', '.join(together)}", lacking[0])
        if with_sea and not self.sea_kappas:
            raise Mistake("is missing; `b_V_bar` and `b_A_bar` need the sea quarks' hopping parameters", "sea_kappas")
        return self

    @property
    def currents(self) -> Literal["", "weak", "both"]:
        """Those that gain a derivative."""
        if self.c_V is not None and self.em_current:
            return "both"
        return "" if self.c_A is None and self.c_V is None else "weak"

    def check_with(self, meson: MesonSettings, flavours: dict[str, Flavour], measure: Measure | None) -> None:
        for name in meson.quark, meson.antiquark:
            action = flavours[name].action
            if not isinstance(action, CloverAction) or action.zeta != 1 or action.d1:
                cause = f"is for clover quarks without `zeta` and `d1`, and {name} is none. Remove it"
                raise Mistake(cause, "improvement")
            if self.Z_V and not min(self._factor(current, self._mass(action)).value for current in "VA") > 0:
                raise Mistake(f"gives {name} a negative factor; check it and the `b`", "improvement", "kappa_critical")
        for key in (key for key in ("rho_V", "rho_A") if self.Z_A and getattr(meson, key)):
            raise Mistake("the section `improvement` also gives this factor; remove one of the two", "meson", key)
        if self.currents and measure and measure.four_d:
            raise Mistake("has no improved currents; remove it, or `c_A` and `c_V`", "measure", "four_d")

    def _mass(self, action: CloverAction) -> float:
        assert self.kappa_critical
        return action.resolved().mass + 4 - 1 / (2 * self.kappa_critical)

    def _factor(self, current: str, mass: float) -> Measured:
        """Z (1 + b m + b̄ Tr M) of the current "V" or "A", with independent errors."""
        assert self.kappa_critical
        Z, b, b_bar = (getattr(self, key) for key in (f"Z_{current}", f"b_{current}", f"b_{current}_bar"))
        sea = sum(1 / (2 * kappa) - 1 / (2 * self.kappa_critical) for kappa in self.sea_kappas)
        bracket = 1 + b.value * mass + b_bar.value * sea
        error = hypot(Z.error * bracket, Z.value * b.error * mass, Z.value * b_bar.error * sea)
        return Measured(Z.value * bracket, error)

    def applied(self, meson: Meson, flavours: dict[str, Flavour]) -> Meson:
        """The meson with these coefficients, and with the Z_V and ρ that make the factors the published ones."""
        if self.currents:
            c_A, c_V = self.c_A or 0.0, self.c_V or 0.0
            complete = self.currents == "both" and self.c_A is not None and bool(self.Z_A or meson.rho_A)
            meson = replace(meson, improvement=Improvement(c_A, c_V, c_V if self.em_current else 0.0, complete))
        if not self.Z_V:
            return meson
        actions = [flavours[each.name].action for each in meson.constituents]
        masses = [self._mass(action) for action in actions if isinstance(action, CloverAction)]
        Z_V = [each.Z_V or self._factor("V", mass) for each, mass in zip(meson.constituents, masses, strict=True)]
        vector, axial = (self._factor(current, sum(masses) / 2) for current in "VA")
        mean = sqrt(Z_V[0].value * Z_V[1].value)
        return replace(
            meson,
            quark=replace(meson.quark, Z_V=Z_V[0]),
            antiquark=replace(meson.antiquark, Z_V=Z_V[1]),
            # The flavours' Z_V hold the vector current's error already. With one flavour it is the EM current.
            rho_V=Measured(1.0 if meson.one_flavour else vector.value / mean),
            rho_A=Measured(axial.value / mean, axial.error / mean),
            published_factors=not any(each.Z_V for each in meson.constituents),
        )
