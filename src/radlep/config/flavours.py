"""Settings of the valence quarks and of the meson that they form."""

from dataclasses import replace
from math import ceil
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from radlep.config.base import Identifier, Mistake, Number, Settings, WithError, within
from radlep.config.ensemble import Even
from radlep.config.solver import Solver
from radlep.config.units import BareMass, MesonMass
from radlep.physics import actions
from radlep.physics.lattice import Extents
from radlep.physics.meson import TensorFactor


class Stout(Settings):
    """Stout smearing of the action's links, in all four directions."""

    rho: Number = Field(gt=0, le=1 / 6)
    """The weight of each staple. Above 1/6 the smearing is unstable."""
    steps: int = Field(ge=1, le=100)
    """The number of steps."""

    def resolved(self) -> actions.Stout:
        return actions.Stout(self.rho, self.steps)


class MobiusAction(Settings):
    """A Möbius domain-wall action. Shamir is b = 1, c = 0."""

    kind: Literal["mobius"] = "mobius"
    """`mobius`: a domain-wall quark, with the keys that follow."""
    mass: Number = Field(gt=0, lt=1)
    """The bare mass in lattice units, below the Pauli-Villars mass 1."""
    M5: Number = Field(gt=0, lt=2)
    """The height of the wall."""
    b: Number = Field(1.0, gt=0, le=100)
    """The Möbius parameter b."""
    c: Number = Field(0.0, ge=-100, le=100)
    """The Möbius parameter c."""
    Ls: Annotated[int, Field(ge=2, le=128), Even]
    """The even extent of the fifth dimension."""
    stout: Stout | None = None
    """Without it the links are used as they are."""

    def resolved(self) -> actions.Mobius:
        return actions.Mobius(
            self.mass, self.M5, self.b, self.c, self.Ls, self.stout.resolved() if self.stout else None
        )


def _bare_mass(mass: float | None, kappa: float | None) -> float:
    if (mass is None) == (kappa is None):
        raise Mistake("needs either `mass` or `kappa`, and not both")
    return 1 / (2 * kappa) - 4 if kappa else mass or 0.0


class CloverAction(Settings):
    """A clover quark, which `zeta` and `d1` make a relativistic heavy quark (RHQ)."""

    kind: Literal["clover"]
    """`clover`: a clover or relativistic heavy quark, with the keys that follow."""
    mass: BareMass | None = None
    """The bare mass in lattice units, which is negative for a light quark. Give this or `kappa`."""
    kappa: Number | None = Field(None, ge=1e-3, le=0.5)
    """The hopping parameter, with mass = 1/(2κ) - 4. Only where `zeta` is 1."""
    c_sw: Number = Field(ge=0, le=100)
    """The clover coefficient: c_P of an RHQ action, and 0 for a Wilson quark."""
    zeta: Number = Field(1.0, gt=0, le=100)
    """The weight ζ of the spatial hops."""
    d1: Number = Field(0.0, ge=-10, le=10)
    """The strength of the field rotation, which improves a heavy quark's currents."""
    c_F: Number = Field(1.0, gt=0, le=10)
    """With open boundaries, the diagonal gains c_F - 1 on the two slices next to them. CLS has 1."""
    stout: Stout | None = None
    """Without it the links are used as they are."""

    @model_validator(mode="after")
    def _has_one_mass(self) -> Self:
        mass = _bare_mass(self.mass, self.kappa)
        if self.kappa and self.zeta != 1:
            raise Mistake(
                "codes disagree on what it means where zeta is not 1. Give `mass`: 1/(2κ) - 1 - 3ζ in Fermilab's "
                "convention, or 1/(2κ) - 4 in GPT's",
                "kappa",
            )
        if mass + 1 + 3 * self.zeta <= 0:
            raise Mistake("makes the operator's diagonal, mass + 1 + 3ζ, zero or negative; raise it", "mass")
        return self

    def resolved(self) -> actions.Clover:
        mass = _bare_mass(self.mass, self.kappa)
        return actions.Clover(mass, self.c_sw, self.zeta, self.d1, self.stout.resolved() if self.stout else None)


class TwistedAction(Settings):
    """A twisted-mass quark with a clover term. A meson's quark takes r = 1, and its antiquark r = -1."""

    kind: Literal["twisted"]
    """`twisted`: a twisted-mass quark, with the keys that follow."""
    mass: BareMass | None = None
    """The critical mass in lattice units, at which the PCAC mass vanishes. Give this or `kappa`."""
    kappa: Number | None = Field(None, ge=1e-3, le=0.5)
    """The critical hopping parameter, with mass = 1/(2κ) - 4."""
    c_sw: Number = Field(ge=0, le=100)
    """The clover coefficient."""
    mu: Number = Field(gt=0, le=10)
    """The twisted mass μ in lattice units, which is the quark's bare mass."""
    stout: Stout | None = None
    """Without it the links are used as they are."""

    @model_validator(mode="after")
    def _has_one_mass(self) -> Self:
        _bare_mass(self.mass, self.kappa)
        return self

    def resolved(self) -> actions.Twisted:
        stout = self.stout.resolved() if self.stout else None
        return actions.Twisted(_bare_mass(self.mass, self.kappa), self.c_sw, self.mu, stout=stout)


AnyAction = MobiusAction | CloverAction | TwistedAction
ACTIONS: dict[str, type[AnyAction]] = {"mobius": MobiusAction, "clover": CloverAction, "twisted": TwistedAction}


def _of_its_kind(given: Any) -> Any:
    """Checked against one kind alone, so that a mistake is reported once."""
    if given is None or isinstance(given, Settings):
        return given
    if not isinstance(given, dict):
        raise ValueError("should be a section with keys")
    kind = given.get("kind", "mobius")
    if not isinstance(kind, str) or kind not in ACTIONS:
        raise Mistake(f"should be {' or '.join(f'`{name}`' for name in ACTIONS)}; an RHQ action is `clover`", "kind")
    for name, model in ACTIONS.items():
        if foreign := sorted(given.keys() & model.model_fields.keys() - ACTIONS[kind].model_fields.keys()):
            raise Mistake(f"belongs to an action with `kind: {name}`, and this one is {kind}", foreign[0])
    return ACTIONS[kind].model_validate(given)


class Smearing(Settings):
    """Gaussian smearing of this flavour in the meson's source."""

    sigma: Number = Field(gt=0, le=100)
    """The width in lattice units."""
    steps: int = Field(ge=1, le=10_000)
    """The number of steps, at least 3σ²/2."""

    @model_validator(mode="after")
    def _stable(self) -> Self:
        if self.steps < (least := ceil(1.5 * self.sigma**2 - 1e-9)):
            raise Mistake(f"{self.steps} steps amplify the highest modes at this width; use at least {least}", "steps")
        return self


class Flavour(Settings):
    """A valence quark, or a sea quark of `measure.loops`."""

    charge: Number = Field(ge=-10, le=10)
    """The quark's electric charge, such as 2/3 or -1/3, also where the meson holds its antiquark."""
    Z_V: WithError | None = None
    """The local vector current's factor, such as 0.71651(46). Without it, charge conservation gives it."""
    action: Annotated[AnyAction | None, BeforeValidator(_of_its_kind)] = None
    """The quark action, of one `kind`. Needed unless the ensemble names `correlators`."""
    smearing: Smearing | None = None
    """Without it the flavour is not smeared."""
    solver: Solver = Solver()
    """Tolerances, sloppy solves and deflation."""

    @property
    def chiral(self) -> bool:
        """Correlators that come with no action are taken to be of chiral quarks."""
        return self.action is None or self.action.resolved().chiral

    @property
    def mu(self) -> float:
        """The twisted mass, or 0."""
        return self.action.mu if isinstance(self.action, TwistedAction) else 0.0

    @property
    def sloppy_action(self) -> actions.Mobius | None:
        """That of the sloppy solves, where it differs from `action`."""
        if not (isinstance(self.action, MobiusAction) and self.solver.sloppy):
            return None
        cheaper = self.solver.sloppy.action_from(self.action.resolved())
        return None if cheaper == self.action.resolved() else cheaper

    @model_validator(mode="after")
    def _solver_fits_action(self) -> Self:
        deflation = self.solver.deflation
        if isinstance(self.action, CloverAction | TwistedAction) and (misplaced := self.solver.domain_wall_keys):
            raise Mistake(
                f"belongs to a domain-wall quark, and this flavour is a {self.action.kind} quark, which has no fifth "
                "dimension. Remove it: `iterations` or `tolerance` alone make its solves sloppy",
                *("solver", *misplaced[0]),
            )
        if (cheaper := self.sloppy_action) and cheaper.b + cheaper.c <= 0:
            raise Mistake(
                f"has b + c = {cheaper.b + cheaper.c:g}, which approximates no quark; it should be positive",
                *("solver", "sloppy"),
            )
        if self.action and deflation and deflation.exact_modes and not cheaper:
            raise Mistake(
                "is for sloppy solves with their own `Ls`, `b` or `c`. Here `modes` serve the exact solves too; "
                "remove it",
                *("solver", "deflation", "exact_modes"),
            )
        if self.action and self.solver.madwf and not cheaper:
            raise Mistake("needs a cheaper action to work with; give `sloppy` its `omega` or `Ls`", "solver", "madwf")
        if self.solver.madwf and deflation and deflation.exact_modes:
            raise Mistake("are of no use to `madwf`; remove them", "solver", "deflation", "exact_modes")
        return self

    def check_on(self, engine: str, lattice: Extents, *keys: str) -> None:
        """For a flavour that is solved, at `keys` of the config."""
        if engine != "gpt" and self.solver.gpt_keys:
            raise Mistake("needs `engine.name: gpt`; set that, or remove it", *keys, "solver", *self.solver.gpt_keys[0])
        takes_ssor = engine == "builtin" and not isinstance(self.action, MobiusAction) and not self.solver.deflation
        if self.solver.sloppy and self.solver.sloppy.ssor and not takes_ssor:
            cause = "serves clover and twisted quarks on the built-in engine, without `deflation`; remove it"
            raise Mistake(cause, *keys, "solver", "sloppy", "ssor")
        if self.action and (low := self.solver.deflation) and low.compressed:
            extents = [*lattice, (self.sloppy_action or self.action.resolved()).Ls]
            if any(extent % size for extent, size in zip(extents, low.compressed.block, strict=False)):
                place = *keys, "solver", "deflation", "compressed", "block"
                raise Mistake(f"should divide the extents {extents} in x, y, z, t and s", *place)

    @model_validator(mode="after")
    def _positive_Z_V(self) -> Self:
        if self.Z_V and self.Z_V.value <= 0:
            raise Mistake("should be positive", "Z_V")
        return self


class TensorSettings(Settings):
    """The factor of the tensor current in F_TV and F_TA."""

    value: Annotated[WithError, within(0.1, 20, "the whole factor of the local current, such as 0.85(2)")]
    """The whole factor of the local current, with its error, as in 0.85(2)."""
    scheme: str = Field(min_length=1, max_length=30)
    """The scheme's name, such as MS-bar. The tables repeat it."""
    scale: Annotated[Number, within(0.5, 200, "the renormalisation scale in GeV, such as 2")]
    """The renormalisation scale in GeV."""

    def resolved(self) -> TensorFactor:
        return TensorFactor(self.value, self.scheme, self.scale)


class MesonSettings(Settings):
    """The decaying pseudoscalar meson."""

    name: str = Field("H", min_length=1, max_length=60)
    """Its name in tables and figures, as plain text."""
    quark: Identifier
    """The flavour of its quark: c for the D_s+."""
    antiquark: Identifier
    """The flavour of its antiquark: s for the D_s+. With the quark's, as in the η_c, it is the connected part."""
    mass: MesonMass | None = None
    """Its mass in GeV: for the x_γ reach in `radlep plan`, for the decay rate, and for the scale if none is given."""
    rho_V: WithError | None = None
    """The weak vector current takes ρ_V sqrt(Z_V Z_V), and so does F_V. It is 1 by default: tree level for clover."""
    rho_A: WithError | None = None
    """The same for the axial current, and so for the decay constant and F_A,SD. Write either as in 1.03(2)."""
    Z_T: TensorSettings | None = None
    """The tensor current's factor, with its scheme and scale. Without it, F_TV and F_TA are bare."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("rho_V", "rho_A"):
            if (rho := getattr(self, name)) and not 0 < rho.value < 10:
                raise Mistake("should be positive and near 1, such as 1.03(2): Z_V holds the large factors", name)
        return self

    def check_with(self, quark: Flavour, antiquark: Flavour) -> None:
        """Twisted quarks are improved, and their factors measured, only if they differ in μ alone."""
        operators = [
            replace(each.action.resolved(), mu=0.0) if isinstance(each.action, TwistedAction) else None
            for each in (quark, antiquark)
        ]
        if operators[0] != operators[1]:
            raise Mistake(
                f"joins {self.quark} and {self.antiquark}, and a twisted quark needs a twisted partner. Give both the "
                "same action, apart from `mu`",
                "meson",
            )
        if operators[0] and (self.rho_V or self.rho_A):
            key = "rho_V" if self.rho_V else "rho_A"
            raise Mistake("has no use for twisted quarks, whose factors are measured. Remove it", "meson", key)
