"""Gauge fields: their files, the checks on them, and a heat bath for quenched ensembles."""

from radlep.gauge.checks import GaugeReport
from radlep.gauge.files import GaugeFile, open_gauge
from radlep.gauge.header import parse_extents
from radlep.gauge.heatbath import Action, check_heat_bath, generate
from radlep.gauge.links import Links, adjoint, link_trace, plaquette, random_su3
from radlep.gauge.nersc import write_nersc

__all__ = [
    "Action",
    "GaugeFile",
    "GaugeReport",
    "Links",
    "adjoint",
    "check_heat_bath",
    "generate",
    "link_trace",
    "open_gauge",
    "parse_extents",
    "plaquette",
    "random_su3",
    "write_nersc",
]
