"""Settings of how a flavour is solved."""

import cmath
from collections import Counter
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from radlep.config.base import Mistake, Number, Settings
from radlep.config.ensemble import Even, Extent, Pattern
from radlep.engines import interface
from radlep.physics.actions import Mobius

Tolerance = Annotated[Number, Field(ge=1e-14, lt=1)]


def _parts(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return given
    try:
        number = complex(str(given).replace(" ", "").replace("i", "j"))
    except ValueError:
        number = cmath.nan
    if not cmath.isfinite(number):
        raise ValueError("expected a real or complex number, such as 0.13+0.047j")
    return number.real, number.imag


Complex = Annotated[tuple[float, float], BeforeValidator(_parts, json_schema_input_type=float | str)]


class Sloppy(Settings):
    """A sloppy solve. It stops at `iterations` or `tolerance`, whichever comes first, and may have a cheaper action."""

    iterations: int | None = Field(None, ge=1, le=1_000_000)
    """A number of iterations: of CG, or of BiCGStab for a clover quark without deflation."""
    tolerance: Number | None = Field(None, ge=1e-7, lt=1)
    """A relative residual that single precision can reach."""
    ssor: bool = False
    """BiCGStab with the SSOR preconditioner, on the built-in engine. It pays for light clover quarks that need
    many iterations. Turning it on repeats the sloppy solves."""
    Ls: Annotated[int, Field(ge=2, le=128), Even] | None = None
    """A shorter fifth dimension than the action's. The exact samples remove the difference."""
    b: Number | None = Field(None, gt=0, le=100)
    """The Möbius parameter b, if it is not the action's. Keep b - c, and raise b + c as `Ls` falls."""
    c: Number | None = Field(None, ge=-100, le=100)
    """The Möbius parameter c, if it is not the action's."""
    omega: tuple[Complex, ...] | None = Field(None, min_length=2, max_length=128)
    """GPT only: the coefficients of a zMöbius action, such as 0.13+0.047j, one for each slice. As in RBC/UKQCD's
    tables, they go with b + c = 1 unless `b` and `c` say otherwise."""

    @property
    def of_action(self) -> dict[str, Any]:
        """The parameters that replace the action's."""
        return self.model_dump(include={"Ls", "b", "c", "omega"}, exclude_none=True)

    def action_from(self, exact: Mobius) -> Mobius:
        """That of the sloppy solves."""
        if self.omega:
            difference = exact.b - exact.c
            exact = replace(exact, Ls=len(self.omega), b=(1 + difference) / 2, c=(1 - difference) / 2)
        return replace(exact, **self.of_action)

    @model_validator(mode="after")
    def _stops(self) -> Self:
        if self.iterations is None and self.tolerance is None:
            raise Mistake("needs `iterations` or `tolerance`")
        return self

    @model_validator(mode="after")
    def _approximates_a_sign(self) -> Self:
        omega = [complex(*parts) for parts in self.omega or ()]
        if omega and self.Ls not in (None, len(omega)):
            raise Mistake(f"is {self.Ls}, and `omega` has {len(omega)} entries; leave it out", "Ls")
        if any(each.real <= 0 for each in omega):
            raise Mistake("each needs a positive real part", "omega")
        # Else the propagator is not γ5-Hermitian, and would not give the backward lines.
        for lone in Counter(omega) - Counter(each.conjugate() for each in omega):
            raise Mistake(f"has {lone} without its complex conjugate; add that", "omega")
        return self


class Compressed(Settings):
    """Compressed low modes of a Möbius quark, in GPT's format `cevec`."""

    basis: int = Field(ge=4, le=10_000)
    """How many of the lowest modes are kept whole, to span the others block by block: a multiple of 4 or 10."""
    block: tuple[Extent, ...] = Field(min_length=4, max_length=5)
    """A block's even extents in x, y, z and t. It spans the fifth dimension, unless a fifth number follows."""
    files: Pattern | None = None
    """Each configuration's folder of modes, with `{number}`, and `{stream}` if there are several. Without it the modes
    are computed, and kept in `engine.scratch` if that is set."""
    make_missing: bool = False
    """Compute the modes of a configuration that has no folder in `files`, and keep them there."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.basis % 4 and self.basis % 10:
            raise Mistake("should be a multiple of 4 or 10, as GPT's coarse vectors are", "basis")
        if self.make_missing and not self.files:
            raise Mistake("needs `files`, which says where to keep them", "make_missing")
        return self


class Deflation(Settings):
    """Low-mode deflation."""

    modes: int = Field(ge=1, le=10_000)
    """The number of low modes. Where the sloppy solves have their own action, these are its modes."""
    exact_modes: int | None = Field(None, ge=1, le=10_000)
    """Only with a sloppy action: low modes of the exact one too. Without them, exact solves are not deflated."""
    tolerance: Number = Field(interface.Deflation.tolerance, ge=1e-7, lt=1)
    """The residual to which they are computed."""
    compressed: Compressed | None = None
    """GPT only: hold the `modes` in a fraction of the memory, and read them from your files."""

    @model_validator(mode="after")
    def _basis_is_of_modes(self) -> Self:
        if self.compressed and self.compressed.basis > self.modes:
            raise Mistake(f"should be at most the {self.modes} `modes`", "compressed", "basis")
        return self


class Solver(Settings):
    """How this flavour is solved."""

    tolerance: Tolerance = 1e-8
    """The true relative residual of an exact solve."""
    slice_tolerance: Tolerance | None = 1e-5
    """The residual on each time slice, relative to the solution there. It keeps a heavy quark right at late times."""
    max_iterations: int = Field(interface.Exact.max_iterations, ge=1, le=10_000_000)
    """A column that needs more is an error."""
    sloppy: Sloppy | None = None
    """Without it the flavour is solved exactly in sloppy samples too."""
    deflation: Deflation | None = None
    """Without it no low modes are computed."""
    preconditioner: interface.Preconditioner | None = None
    """For a Möbius quark's sloppy solves and low modes on GPT: `weighted` is the fastest, and files of modes need the
    one that they were made with. Without it, sloppy solves are GPT's plain CG. The built-in engine ignores it."""
    madwf: bool = False
    """GPT only: exact solves do most of their work with the sloppy action and its low modes."""

    @property
    def gpt_keys(self) -> list[tuple[str, ...]]:
        """Those that are set and need GPT."""
        given = {
            ("sloppy", "omega"): self.sloppy and self.sloppy.omega,
            ("deflation", "compressed"): self.deflation and self.deflation.compressed,
            ("madwf",): self.madwf,
        }
        return [keys for keys, value in given.items() if value]

    @property
    def domain_wall_keys(self) -> list[tuple[str, ...]]:
        """Those that are set and need a fifth dimension."""
        keys = [("sloppy", name) for name in sorted(self.sloppy.of_action)] if self.sloppy else []
        return [*keys, *self.gpt_keys, *([("preconditioner",)] if self.preconditioner else [])]
