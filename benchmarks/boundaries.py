"""Open and periodic boundaries in time give the same form factors: two quenched campaigns that differ in nothing else.

`python benchmarks/boundaries.py FOLDER` takes seven core-minutes. It resumes, also with more `--configurations`. The
quarks are heavy and the lattice is small and coarse, so the numbers stand for no real meson.
"""

import argparse
from pathlib import Path

import yaml

import radlep
from radlep.config.campaign import load_campaign
from radlep.disk import paths
from radlep.engines.launch import Runner
from radlep.measure.configuration import Request, measure_configuration
from radlep.measure.contract import contract
from radlep.measure.settings import joint_measurement_of, measurement_of
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.generating import make_field

CONFIG = """
ensemble:
  lattice: [4, 4, 8, 24]
  generate: {action: wilson, beta: 5.6, sweeps: 20, overrelaxation: 1}
flavours:
  h:
    charge: 2/3
    action: {kind: clover, mass: 0.4, c_sw: 1.5}
    solver: {tolerance: 1e-5, slice_tolerance: 1e-2}
  l:
    charge: -1/3
    action: {kind: clover, mass: -0.1, c_sw: 1.5}
    smearing: {sigma: 2.0, steps: 6}
    solver: {tolerance: 1e-4, slice_tolerance: 1e-2}
meson: {name: H, quark: h, antiquark: l}
measure:
  t_H: [5, 7]
  photon_momenta: [0.8, 1.0]
  currents: [vector, axial]
  point: {exact: 4}
"""
BOUNDARIES = ("open", "periodic")


def write_config(folder: Path, boundary: str, configurations: int) -> None:
    config = yaml.safe_load(CONFIG) | {"seed": boundary}
    config["ensemble"] |= {"time_boundary": boundary, "configurations": {"first": 1, "last": configurations}}
    (folder / paths.CONFIG).parent.mkdir(parents=True, exist_ok=True)
    (folder / paths.CONFIG).write_text(yaml.safe_dump(config))


def measure(folder: Path, label: str) -> None:
    """The rules `gauge`, `propagators` and `contract`. As jobs, they would take longer to start than to run."""
    if (output := folder / paths.correlators(label)).exists():
        return
    campaign = load_campaign(folder / paths.CONFIG, folder)
    field, manifest = GaugeFiles(campaign, folder).path(label), folder / paths.manifest(label)
    make_field(field, campaign.ensemble.lattice, campaign.ensemble.heat_bath, campaign.seed, label)
    measure_configuration(Request(joint_measurement_of(campaign), label, field, manifest, Runner()))
    contract(measurement_of(campaign), campaign.measure.requested, manifest, output)


def sharper(analysis: radlep.Analysis) -> list[tuple[float, float]]:
    """With statistical errors: m, f, and at the last momentum each flavour's F_V / f, which lacks the noise of f."""
    found = analysis.samples
    f = found["decay_constant"]
    numbers = found["mass"], f, found["F_V_h"][:, -1] / f, found["F_V_l"][:, -1] / f
    return [(each.mean(), each.std() * (len(each) - 1) ** 0.5) for each in numbers]


def main(folder: Path, configurations: int) -> None:
    for boundary in BOUNDARIES:
        write_config(folder / boundary, boundary, configurations)
    for number in range(1, configurations + 1):
        for boundary in BOUNDARIES:
            measure(folder / boundary, str(number))
    analyses = [radlep.analyse(folder / boundary) for boundary in BOUNDARIES]
    tables = [each.table("form_factors") for each in analyses]
    print(f"{'':10}{'x_gamma':9}{'open':18}{'periodic':18}difference / error")
    for name in (f"{form_factor}_{flavour}" for form_factor in ("F_V", "F_A_SD") for flavour in "hl"):
        for row, x_gamma in enumerate(tables[1]["x_gamma"]):
            (a, da), (b, db) = ((table[name][row], table[f"{name}_err"][row]) for table in tables)
            pull = (a - b) / (da**2 + db**2) ** 0.5
            print(f"{name:10}{x_gamma:<9.2f}{a:7.4f} ± {da:<8.4f}{b:7.4f} ± {db:<8.4f}{pull:+.1f}")
    for name, (a, da), (b, db) in zip(("m", "f", "F_V_h / f", "F_V_l / f"), *map(sharper, analyses), strict=True):
        print(f"{name:19}{a:7.4f} ± {da:<8.4f}{b:7.4f} ± {db:<8.4f}{(a - b) / (da**2 + db**2) ** 0.5:+.1f}")
    checks = analyses[0].table("checks")
    print(checks[checks.iloc[:, 0].str.contains("boundary")].to_string(index=False))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--configurations", type=int, default=40)
    main(**vars(parser.parse_args()))
