"""What a file of scans or fits holds: one form factor, with an entry for each leg."""

from dataclasses import dataclass

from radlep.analysis.fitting.fits import Fits
from radlep.analysis.fitting.scans import Scan


@dataclass(frozen=True)
class LegScans:
    legs: tuple[Scan, ...]


@dataclass(frozen=True)
class LegFits:
    legs: tuple[Fits, ...]
