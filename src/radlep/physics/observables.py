"""The table of observables: all that the analysis knows of each form factor.

An observable is a weighted sum of the time sums I of the three-point functions, over the axial two-point function
and times f, Z_V and the emitting flavour's charge. Sums, fits, config, rules, tables and figures loop over the table.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from radlep.physics.correlators import Array
from radlep.physics.currents import CURRENTS, V_MINUS_A
from radlep.physics.meson import Meson

Subtraction = Literal["I", "II", "III"]

SUMMANDS = ("V", "A", "D", "tt", "kt")
"""`correlators.COMPONENTS`, with method III's difference D = e^{Et} A - A0 in the place of A0."""

TENSOR_SUMMANDS = ("Tt", "Tn", "Dt", "Dn")
"""`correlators.TENSOR`, boosted along the photon until the meson has no momentum that way. Dt and Dn are the
differences from k = 0, as D is. They follow SUMMANDS where the correlators have the tensor current."""

LONGITUDINAL_SUMMANDS = ("G", "kt", "tk", "H")
"""Those of the rows that only virtual photons have. G is (kk - kk0) - (A - A0). H is the meson's own pole, as tt
measures it: see `time_sums.longitudinal`."""


class Invariants(NamedTuple):
    """What a kinematic factor may depend on, in lattice units. The arrays' first axis is the jackknife sample."""

    m: Array
    E_H: Array
    E_gamma: Array
    """k⁰, the photon's energy."""
    k: float
    """|k|, which is k⁰ for a real photon."""
    v_k: Array
    """The photon's energy in the meson's rest frame."""
    rest_momentum: Array
    """(E_H |k| - k⁰ p·n) / m, with n along the photon. It is |k| at rest, and v·k for a real photon."""
    Q: float
    """The meson's charge."""


@dataclass(frozen=True)
class Formula:
    """How an observable follows from the time sums, and how fast they converge."""

    factors: Callable[[Invariants], Mapping[str, Array | float]]
    """The kinematic factor of each of the SUMMANDS that enter."""
    slowest: str
    """The channel of the lightest intermediate state in the ordering "<". That of ">" belongs to the diagram."""
    meson_pole: bool = False
    """Whether the meson itself lies below that state. Method I fits its exponential; II and III sum it to infinity."""
    recoils: bool = True
    """Whether the slowest state has the momentum p - k. After a subtraction at k = 0 it has p."""
    pole_cancels: bool = False
    """Whether the meson's own exponential cancels between the sums, up to lattice artefacts that the fit allows for."""
    second: str | None = None
    """A further channel in the ordering "<". The tensor current has the vector and the axial-vector mesons."""

    @property
    def subtracted(self) -> bool:
        """Whether the sums at k = 0 are taken off."""
        return not self.recoils or self.second is not None


@dataclass(frozen=True)
class Observable:
    """One row of the table."""

    name: str
    """In columns, file names and the config."""
    symbol: str
    """In the mathematics that LaTeX and matplotlib share."""
    formula: Formula
    subtractions: Mapping[Subtraction, Formula] = field(default_factory=dict)
    """The formulas of other ways to remove the point-like term, where these differ."""
    main: bool = False
    """A main observable is a result, with each flavour's part, closure checks, comparisons, a curve and figures. The
    others go to auxiliary.csv."""
    pole: str | None = None
    """The channel whose lightest meson is the nearest pole in q², for the curve in x_γ."""
    needs_charge: bool = False
    """Whether a neutral meson lacks it."""
    current: str = "axial"
    """Its row in the table of currents, whose factor's error it takes."""
    longitudinal: bool = False
    """Whether only virtual photons have it. Its factors are then those of LONGITUDINAL_SUMMANDS, at rest."""

    def by(self, subtraction: Subtraction) -> Formula:
        """The formula under one way to remove the point-like term."""
        return self.subtractions.get(subtraction, self.formula)


# F_A,SD = F_A + Q f / v·k, with f from the three-point function.
_MINUS_POINT_LIKE = Formula(
    lambda p: {"A": -p.E_H / p.v_k, "tt": p.E_gamma / p.v_k, "kt": p.E_gamma / p.v_k}, "axial_vector", meson_pole=True
)


def _without_pole(factors: Callable[[Invariants], Mapping[str, Array | float]]) -> Formula:
    return Formula(factors, "axial_vector", meson_pole=True, pole_cancels=True)


def _tensor(p: Invariants, c: Array | float) -> Mapping[str, Array | float]:
    """The tensor current's matrix element is ε_{μν ε w} with w = a k + b p, and this is a + c b.

    Across the meson's momentum in the plane of time and the photon, w has the component Dt, and along it Dn.
    """
    along_photon = p.E_H - p.m * p.v_k / p.k
    M = (p.E_H**2 - along_photon**2) ** 0.5
    return {"Dt": p.E_H / M * (M**2 / (p.m * p.v_k) - c), "Dn": p.E_H / M * c}


_ROWS = (
    Observable(
        "F_V",
        "F_V",
        Formula(lambda p: {"V": p.E_H / p.rest_momentum}, "vector"),
        main=True,
        pole="vector",
        current="vector",
    ),
    Observable(
        "F_A_SD",
        r"F_{A,\mathrm{SD}}",
        Formula(lambda p: {"D": -p.E_H / p.v_k}, "axial_vector", recoils=False),
        subtractions={"I": _MINUS_POINT_LIKE, "II": _MINUS_POINT_LIKE},
        main=True,
        pole="axial_vector",
    ),
    Observable(
        "F_TV",
        "F_{TV}",
        Formula(lambda p: _tensor(p, 1.0), "vector", second="axial_vector"),
        main=True,
        pole="vector",
        current="tensor",
    ),
    Observable(
        "F_TA",
        "F_{TA}",
        Formula(lambda p: _tensor(p, p.m / p.v_k - 1), "axial_vector", recoils=False, second="vector"),
        main=True,
        pole="axial_vector",
        current="tensor",
    ),
    Observable("F_A", "F_A", Formula(lambda p: {"A": -p.E_H / p.v_k}, "axial_vector")),
    # Each flavour's part tends to f times its share of the meson's charge.
    Observable(
        "f",
        "af",
        Formula(lambda p: {"tt": p.E_gamma / p.Q, "kt": p.E_gamma / p.Q}, "axial_vector", meson_pole=True),
        needs_charge=True,
    ),
    # H1 + F_A,SD and H2 + F_A,SD, in which the point-like term cancels by itself. docs/virtual.md derives them.
    Observable(
        "H1_A",
        r"(H_1 + F_{A,\mathrm{SD}})",
        _without_pole(lambda p: {"G": p.m * (p.m - p.E_gamma) / p.k**2, "kt": p.m / p.k, "H": p.m}),
        longitudinal=True,
    ),
    Observable(
        "H2_A",
        r"(H_2 + F_{A,\mathrm{SD}})",
        _without_pole(lambda p: {"G": -p.m * p.E_gamma / p.k**2, "kt": 2 * p.m / p.k, "tk": -p.m / p.k, "H": p.m}),
        longitudinal=True,
    ),
)

OBSERVABLES = {row.name: row for row in _ROWS}
MAIN = tuple(row.name for row in _ROWS if row.main)

TENSOR_ROWS = tuple(row.name for row in _ROWS if row.current == "tensor")
LONGITUDINAL_ROWS = tuple(row.name for row in _ROWS if row.longitudinal)

VIRTUAL_RESULTS = {"F_V": "F_V", "F_A_SD": OBSERVABLES["F_A_SD"].symbol, "H1": "H_1", "H2": "H_2"}
"""The form factors of a virtual photon, with their symbols."""

DECAY_CONSTANT = "f"
"""The row that the closure checks compare with the two-point functions."""

METHODS_BENCHMARK = "F_V"
"""The row on which the 3d and 4d methods are compared."""


def vanishes(name: str, meson: Meson) -> bool:
    """Whether a symmetry takes this observable from this meson."""
    row = OBSERVABLES[name]
    return (row.needs_charge and meson.neutral) or (meson.one_flavour and CURRENTS[row.current].C > 0)


def observables_of(meson: Meson, currents: Collection[str] = V_MINUS_A) -> tuple[str, ...]:
    """The names of this meson's observables with a real photon and these currents, in the order of the table."""
    rows = (row for row in _ROWS if row.current in currents and not row.longitudinal)
    return tuple(row.name for row in rows if not vanishes(row.name, meson))


def main_among(names: Collection[str]) -> tuple[str, ...]:
    """Those that are results."""
    return tuple(name for name in MAIN if name in names)


def main_of(meson: Meson, currents: Collection[str] = V_MINUS_A) -> tuple[str, ...]:
    """Those of `observables_of` that are results."""
    return main_among(observables_of(meson, currents))


def tensor_apart(names: Collection[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The vector and axial currents' among these observables, and the tensor current's."""
    return tuple(name for name in names if name not in TENSOR_ROWS), tuple(n for n in names if n in TENSOR_ROWS)


def virtual_from_rows(k_squared_over_p_k: Any) -> dict[str, dict[str, Any]]:
    """Each of VIRTUAL_RESULTS as a sum of rows: by form factor, the factor of each row that enters.

    The rows converge at different rates, and so are fitted apart. With a virtual photon, the row F_A_SD holds k² H1 as
    well.
    """
    r = k_squared_over_p_k
    return {
        "F_V": {"F_V": 1.0},
        "F_A_SD": {"F_A_SD": 1.0, "H1_A": r},
        "H1": {"F_A_SD": -1.0, "H1_A": 1 - r},
        "H2": {"F_A_SD": -1.0, "H1_A": -r, "H2_A": 1.0},
    }
