"""The table of diagrams: who emits the photon.

A form factor is a sum over diagrams and time orderings. The three-point functions have an axis with an entry for each
row, and sums, fits, tables and figures loop over the table.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Diagram:
    """One row. Its time sums are weighted with the emitting flavour's charge and Z_V."""

    name: str
    """In pins and in stored records."""
    emitter: int
    """The constituent whose flavour emits the photon, as an index into CONSTITUENTS."""
    sign: int
    """With which that flavour's charge counts in the meson's, and so in the diagram's Ward identity."""
    slowest: str
    """The channel of the lightest intermediate state in the ordering ">". That of "<" belongs to the observable."""


_ROWS = (
    Diagram("quark", emitter=0, sign=+1, slowest="quark_vector"),
    Diagram("antiquark", emitter=1, sign=-1, slowest="antiquark_vector"),
)

DIAGRAMS = {row.name: row for row in _ROWS}

DISCONNECTED, DISCONNECTED_PART = "disconnected", "disc"
"""The diagram in which a sea quark emits the photon, and its name in columns. It has the weak current at the origin
alone, and so an array of its own. From the time sums on it is treated as the rows are."""

SUMMED = "sum"
"""In the place of a diagram: the data of all, added before the fit. It is a check on the sum of their fits, and for
a meson of one flavour the result."""
