"""The public functions that give a branching fraction for any form factors. See docs/rates.md."""

import math
from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from radlep.errors import RadlepError
from radlep.physics import four_leptons, rates
from radlep.physics.cuts import Cuts, Window
from radlep.physics.meson import LEPTONS

_LEPTONS = LEPTONS | {"e": LEPTONS["electron"], "mu": LEPTONS["muon"]}

_RANGES = {
    "mass": (1e-3, 100, "the meson's mass in GeV, such as 0.13957"),
    "f": (-10, 10, "the decay constant in GeV, such as 0.1302"),
    "ckm": (-1, 1, "the CKM element, such as 0.97373"),
    "lifetime": (1e-30, 1e30, "the lifetime in seconds, such as 2.6033e-8"),
}


def _check(charge: Any, **numbers: Any) -> None:
    if charge not in (1, -1):
        raise RadlepError(f"charge: expected 1 or -1, since only such a meson decays to ℓν, and got {charge!r}.")
    for name, given in numbers.items():
        low, high, expected = _RANGES[name]
        if not (hasattr(given, "sdev") or isinstance(given, Real)) or not low <= rates.mean(given) <= high:
            raise RadlepError(f"{name}: expected {expected}, as a number or a gvar, and got {given!r}.")


def _lepton_mass(name: str, given: Any) -> float:
    if not isinstance(given, str) or given not in _LEPTONS:
        raise RadlepError(f'{name}: expected "e", "mu" or "tau", and got {given!r}.')
    return _LEPTONS[given]


def _window(name: str, given: Any, unit: str = "GeV", top: float = math.inf) -> Window:
    with suppress(TypeError, ValueError):
        low, high = (0, None) if given is None else given
        high = top if high is None or high == math.inf else high
        if isinstance(low, Real) and isinstance(high, Real) and 0 <= float(low) <= float(high) <= top:
            return float(low), float(high)
    order = "0 ≤ lo ≤ hi" + (f" ≤ {top:g}" if top < math.inf else "")
    raise RadlepError(f"{name}: expected (lo, hi) in {unit}, with {order} or hi = None, and got {given!r}.")


def _on_arrays(name: str, given: Any) -> Callable[..., rates.Values]:
    """A user's form factor may be a constant, or a function that takes only single numbers."""
    function = given if callable(given) else lambda *_: given

    def evaluated(*at: rates.Values) -> rates.Values:
        values = None
        with suppress(Exception):  # a fault that is not about arrays comes again below
            values = np.asarray(function(*(each.copy() for each in at)))
        if values is None or values.shape != at[0].shape:
            values = np.array([np.asarray(function(*point))[()] for point in zip(*at, strict=True)])
        if values.shape != at[0].shape or values.dtype.kind not in "fiuO":
            raise RadlepError(f"{name}: expected a function that gives one real number or gvar for each x_γ.")
        if (bad := at[0][~np.isfinite(rates.mean(values))]).size:
            raise RadlepError(
                f"{name} is not finite between x_γ = {bad.min():.3g} and {bad.max():.3g}. Extend it, or cut there."
            )
        return values

    return evaluated


def _plain(result: Any) -> Any:
    return result if hasattr(result, "sdev") else float(result)


def branching_fraction(
    F_V: Callable[[Any], Any],
    F_A_SD: Callable[[Any], Any],
    *,
    mass: Any,
    f: Any,
    lepton: str,
    ckm: Any,
    lifetime: Any,
    charge: int = 1,
    photon_energy: tuple[float, float | None] = (0, None),
    lepton_momentum: tuple[float, float | None] = (0, None),
    angle: tuple[float, float | None] = (0, 180),
) -> Any:
    """The branching fraction of H → ℓνγ at order α, within an experiment's cuts in the meson's rest frame.

    Further, collinear photons lower an electron's measured rate by up to 10%, which is not included.

    Parameters
    ----------
    F_V, F_A_SD
        Functions of x_γ. The PDG's F_A is -charge × F_A_SD.
    mass, f
        The meson's mass and its decay constant, in GeV. f is about 0.13 for the pion.
    lepton
        "e", "mu" or "tau".
    ckm, lifetime
        The CKM element's modulus, and the meson's lifetime in seconds.
    charge
        The meson's: 1 or -1.
    photon_energy, lepton_momentum
        Windows (lo, hi) in GeV, where hi may be None.
    angle
        The window of the angle between the charged lepton and the photon, in degrees.

    Returns
    -------
    A float, or a gvar with all correlations if any input is one. It is zero where no decay passes the cuts.

    Raises
    ------
    RadlepError
        If an argument is wrong, or the cuts let photons of zero energy pass, whose rate diverges.
    """
    _check(charge, mass=mass, f=f, ckm=ckm, lifetime=lifetime)
    cuts = Cuts(
        _window("photon_energy", photon_energy),
        _window("lepton_momentum", lepton_momentum),
        _window("angle", angle, "degrees", 180),
    )
    if (lepton_mass := _lepton_mass("lepton", lepton)) >= rates.mean(mass):
        return _plain(0 * mass * f * ckm * lifetime)
    decay = rates.Decay(charge, mass, f, ckm, _on_arrays("F_V", F_V), _on_arrays("F_A_SD", F_A_SD))
    return _plain(rates.as_fraction(decay.width(lepton_mass, cuts).sum(), lifetime))


def four_lepton_fraction(
    F_V: Callable[[Any, Any], Any],
    F_A_SD: Callable[[Any, Any], Any],
    H1: Callable[[Any, Any], Any],
    H2: Callable[[Any, Any], Any],
    *,
    mass: Any,
    f: Any,
    lepton: str,
    pair: str,
    ckm: Any,
    lifetime: Any,
    charge: int = 1,
    pair_mass: tuple[float, float | None] = (0, None),
) -> Any:
    """The branching fraction of H → ℓν ℓ'⁺ℓ'⁻ for unlike leptons, at order α².

    Parameters
    ----------
    F_V, F_A_SD, H1, H2
        Real functions of x_γ = 2 p·k/m² and the virtuality k²/m², as docs/virtual.md defines them. They are trusted
        throughout the window.
    lepton, pair
        ℓ and ℓ': two of "e", "mu" and "tau".
    pair_mass
        The window (lo, hi) of the mass of ℓ'⁺ℓ'⁻ in GeV, where hi may be None.

    The other parameters and the result are those of `branching_fraction`.
    """
    _check(charge, mass=mass, f=f, ckm=ckm, lifetime=lifetime)
    leptons, window = (_lepton_mass("lepton", lepton), _lepton_mass("pair", pair)), _window("pair_mass", pair_mass)
    if leptons[0] == leptons[1]:
        raise RadlepError("pair: must differ from `lepton`. Like leptons interfere, which radlep does not compute.")
    functions = list(map(_on_arrays, four_leptons.FORM_FACTORS, (F_V, F_A_SD, H1, H2)))
    return _plain(rates.as_fraction(four_leptons.width(functions, charge, mass, f, ckm, leptons, window), lifetime))
