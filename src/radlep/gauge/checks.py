"""The pass over a file's links that finds damage, and tells it from a sound field that cannot be used.

In a file with no checksum, damage that moves a link by less than 10⁻⁵ can pass. A gauge-transformed copy has another
digest, and so may a large one that a converter reunitarised.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import permutations
from typing import BinaryIO

import numpy as np

from radlep.gauge import causes
from radlep.gauge.header import NEEDS_PERIODIC, BadFile, Damaged, Header, Layout, as_text
from radlep.gauge.links import (
    SU3_TOLERANCE,
    TIME,
    Links,
    boundary_of,
    distance_from_su3,
    link_trace,
    mean_plaquette,
    plaquette,
    plaquette_profiles,
)
from radlep.physics.lattice import Extents, TimeBoundary

# What a writer's own rounding may add to the averages in its header.
SINGLE_ROUNDING = 1e-6
DOUBLE_ROUNDING = 1e-10


@dataclass(frozen=True)
class GaugeReport:
    """A file that has passed every check."""

    format: str
    dimensions: Extents
    """x, y, z and t."""
    precision: int
    """Bits of one stored real number: 32 or 64."""
    plaquette: float
    """The mean of Re Tr P / 3. As in openQCD's header, a plaquette across an open boundary counts as zero."""
    link_trace: float
    """The mean of Re Tr U / 3."""
    checksum: str | None
    """The format's own, in hexadecimal. None if the file carries none."""
    digest: str
    """SHA-256 of the extents and of each link's first two rows in single precision: what every format keeps."""
    time_boundary: TimeBoundary


def check_links(file: BinaryIO, header: Header, accept_wrong_plaquette: bool, generated: bool) -> GaugeReport:
    """The checksum comes first: only a file that is as its writer left it can have a cause other than damage."""
    layout, survey = header.layout, _Survey(file, header)
    profiles = plaquette_profiles(survey.time_slice(t) for t in range(layout.dimensions[3]))
    if header.checksum and survey.sums != header.checksum.stated:
        found_sums, stated = _hexadecimal(survey.sums), _hexadecimal(header.checksum.stated)
        raise Damaged(survey.first_fault or f"the checksum of its links is {found_sums}, but the file states {stated}")
    fixed = causes.fixed_boundary(survey.frozen)
    if survey.first_fault:
        cause = survey.census.cause()
        raise BadFile(fixed or cause) if cause else Damaged(survey.first_fault)
    if header.states_open and survey.time_boundary != "open":
        raise BadFile(f"states open boundaries in t, but the links that cross them are not zero. {NEEDS_PERIODIC}")
    if not header.states_extents:
        _require_best_order(file, layout)

    rounding = SINGLE_ROUNDING if layout.precision == 32 or survey.distance > 1e-10 else DOUBLE_ROUNDING
    trace_agrees = _agrees(header.link_trace, survey.link_trace, rounding)
    if not trace_agrees and layout.rows == 2 and _agrees(header.link_trace, survey.antiperiodic_trace, rounding):
        raise BadFile(causes.antiperiodic("t"))
    joined = [*profiles[:TIME], profiles[TIME][:-1]] if survey.time_boundary == "open" else profiles
    if cause := fixed or causes.seam(joined, layout.rows):
        raise BadFile(cause)
    if not trace_agrees:
        raise Damaged(f"its link trace is {survey.link_trace:.10f}, but its header states {header.link_trace}")
    found = mean_plaquette(profiles)
    if not _agrees(header.plaquette, found, rounding) and not accept_wrong_plaquette:
        cause = f"its plaquette is {found:.10f}, but its header states {header.plaquette}"
        if generated:
            raise Damaged(cause)
        doubt = "Every other check passes." if header.checksum else "It has no checksum, so it may be damaged."
        raise BadFile(
            f"{cause}. {doubt} Extents in the wrong order do this, and so do some writers: if you are sure of the "
            "file and its extents, set `ensemble.accept_wrong_plaquette: true`."
        )
    return GaugeReport(
        format=header.format,
        dimensions=layout.dimensions,
        precision=layout.precision,
        plaquette=found,
        link_trace=survey.link_trace,
        checksum=_hexadecimal(survey.sums) if header.checksum else None,
        digest=survey.digest.hexdigest(),
        time_boundary=survey.time_boundary,
    )


class _Survey:
    """The sums that build up as a file's time slices are read in order."""

    def __init__(self, file: BinaryIO, header: Header) -> None:
        self.file, self.layout, self.checksum = file, header.layout, header.checksum
        self.sums = (0,) * len(self.checksum.stated) if self.checksum else ()
        self.digest = hashlib.sha256(as_text(self.layout.dimensions).encode())
        self.link_trace = 0.0
        self.antiperiodic_trace = 0.0
        """The link trace if the last time links were negated before their third row was dropped."""
        self.distance = 0.0
        self.time_boundary: TimeBoundary = "periodic"
        self.frozen: list[bool] = []
        self.census = causes.Census(self.layout.dimensions)
        self.first_fault = ""
        """What to say of the first link outside SU(3), should damage be the cause."""

    def time_slice(self, t: int) -> Links:
        stored, links = self.layout.time_slice(self.file, t)
        if self.checksum:
            self.sums = tuple(map(self.checksum.combine, self.sums, self.checksum.of_piece(stored, t * len(stored))))
        slices = self.layout.dimensions[3]
        if t == slices - 1:
            self.time_boundary = boundary_of(links)
        for z, plane in enumerate(links):
            self._note_faults(plane, z, t)
            # Adding zero makes -0.0 and 0.0 one number.
            self.digest.update((plane[..., :2, :].astype("<c8") + 0).data)
        self.link_trace += link_trace(links) / slices
        self.antiperiodic_trace = self.link_trace - 2 * links[..., TIME, 2, 2].real.mean() / (12 * slices)
        self.frozen.append(causes.is_frozen(links))
        return links

    def _note_faults(self, plane: Links, z: int, t: int) -> None:
        if self.time_boundary == "open":
            plane = plane.copy()
            plane[..., TIME, :, :] = np.eye(3)
        distance = distance_from_su3(plane)
        y, x, mu = np.unravel_index(np.argmax(distance), distance.shape)
        worst = float(distance[y, x, mu])
        if worst <= SU3_TOLERANCE:
            self.distance = max(self.distance, worst)
            return
        fault = "holds a number that is not finite"
        if np.isfinite(plane[y, x, mu]).all():
            fault = f"is not unitary with determinant 1 (off by {worst:.1e}; the limit is {SU3_TOLERANCE:.0e})"
        self.first_fault = self.first_fault or (
            f"the {'xyzt'[mu]} link at site ({x}, {y}, {z}, {t}) {fault}, "
            "unless the header has the wrong type or byte order"
        )
        self.census.add(plane, z, t)
        if self.census.holds(causes.Kind.WILD):
            raise Damaged(self.first_fault)


def _require_best_order(file: BinaryIO, layout: Layout) -> None:
    """Extents in the wrong order fit the file's size, but they join links that are no neighbours."""

    def first_plaquettes(order: Extents) -> float:
        return plaquette(replace(layout, dimensions=order).time_slice(file, t)[1] for t in range(min(2, order[3])))

    found = {(x, y, z, t): first_plaquettes((x, y, z, t)) for x, y, z, t in set(permutations(layout.dimensions))}
    best = max(found, key=found.__getitem__)
    fewest = 12 * math.prod(layout.dimensions) / max(*layout.dimensions, 2)
    if found[best] - found[layout.dimensions] > causes.plaquette_noise(fewest):
        raise BadFile(
            f"does not state its extents, and its links fit {as_text(best)} (x, y, z, t) far better than "
            f"{as_text(layout.dimensions)}. Correct ensemble.lattice or --lattice."
        )


def _agrees(stated: Decimal | None, computed: float, rounding: float) -> bool:
    """To one unit in the last digit given, which a writer may have rounded or cut."""
    if stated is None:
        return True
    if not math.isfinite(stated):
        return False
    exponent = int(stated.as_tuple().exponent)
    # A bare 1 or 0 is how C prints an exact value, with at least six digits. Read as one digit, it fits any field.
    last_digit = 10.0**exponent if exponent < 0 else 1e-6
    return abs(computed - float(stated)) <= last_digit + rounding


def _hexadecimal(sums: tuple[int, ...]) -> str:
    return " ".join(f"{value:08x}" for value in sums)
