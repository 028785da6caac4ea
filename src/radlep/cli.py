"""The `radlep` command. Each command imports what it needs, so that the others start quickly."""

import dataclasses
import io
import json
import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from radlep import __version__
from radlep.disk import paths
from radlep.disk.files import os_errors_in_words, user_path
from radlep.errors import RadlepError

if TYPE_CHECKING:
    from radlep.config.campaign import Campaign

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Config = Annotated[
    Path, typer.Argument(metavar="[CONFIG]", help="A config file, or the folder of a campaign or study.")
]


class EngineName(StrEnum):
    builtin = "builtin"
    gpt = "gpt"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"radlep {__version__}")
        raise typer.Exit


@app.callback()
def _radlep(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Form factors of radiative leptonic decays from lattice QCD. `snakemake` runs a campaign."""


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    template: Annotated[
        str,
        typer.Option(
            help="demo, quenched, light, narrow, methods, 24I, 24I-fast, 24I-methods, 24I-Bu, 24I-Bs, 48I-kaon, "
            "CLS-N200, study or eta_c."
        ),
    ] = "demo",
) -> None:
    """Make the folder of a campaign or a study. Nothing is overwritten."""
    from radlep.disk.bundle import STUDIES, initialise

    initialise(user_path(folder), template)
    made = "a study, with its campaigns," if template in STUDIES else "a campaign"
    print(f"Made {made} from the template {template}. Its settings are in config/config.yaml. Next:")
    print(f"  cd {shlex.quote(str(folder))}\n  radlep plan\n  snakemake")


def _located(config: Path) -> tuple[Path, Path]:
    """From a config file or a folder: both."""
    config = user_path(config)
    config = config / paths.CONFIG if config.is_dir() else config
    return config, config.parent.parent if (config.parent.parent / "Snakefile").is_file() else Path()


def _open_campaign(config: Path) -> tuple["Campaign", Path]:
    """From its config file or its folder: the settings, and the folder."""
    from radlep.config.campaign import load_campaign

    config, folder = _located(config)
    return load_campaign(config, folder), folder


def _report(config: Path, make: Callable[..., Any], described: Callable[[Any], str], as_json: bool) -> list[Any]:
    """Print a report on a campaign, or one on each campaign of a study that is not `finished`."""
    from radlep.config.study import is_study
    from radlep.workflow.study.members import campaigns_of

    if not is_study(_located(config)[0]):
        result = make(*_open_campaign(config))
        print(json.dumps(dataclasses.asdict(result), indent=1) if as_json else described(result))
        return [result]
    results = {name: each and make(each, folder) for name, each, folder in campaigns_of(*_located(config))}
    if as_json:
        print(json.dumps({name: each and dataclasses.asdict(each) for name, each in results.items()}, indent=1))
    else:
        texts = (f"Campaign {name}\n{described(each) if each else 'finished'}" for name, each in results.items())
        print("\n\n".join(texts))
    return list(filter(None, results.values()))


@app.command()
def plan(config: Config = paths.CONFIG, as_json: AsJson = False) -> None:
    """Check a config and its new gauge files' headers, and print the layout and what the campaign will cost."""
    from radlep.workflow.commands.plan import described, make_plan

    plans = _report(config, make_plan, described, as_json)
    if problems := [problem for each in plans for problem in (*each.damaged_files, each.misfit) if problem]:
        raise RadlepError("\n".join(problems))


@app.command()
def status(config: Config = paths.CONFIG, as_json: AsJson = False) -> None:
    """Print the sources that are done, the core-hours spent and those left. It works while jobs run."""
    from radlep.workflow.commands.status import described, read_status

    _report(config, read_status, described, as_json)


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def preflight(
    context: typer.Context,
    profile: Annotated[str, typer.Option(help="Snakemake's profile; `none` runs here.")] = str(paths.SLURM_PROFILE),
) -> None:
    """In a campaign's folder: run a short job with the production layout, and print the campaign's cost.

    The job checks a reference case and times the solves. Further options go to Snakemake.
    """
    if not Path("Snakefile").is_file():
        raise RadlepError(f"{Path.cwd()}: has no Snakefile. Run this in the folder of a campaign.")
    if "--configfile" not in context.args and not _open_campaign(paths.CONFIG)[0].solves:
        raise RadlepError(f"{paths.CONFIG}: ensemble.correlators is set, so this campaign has no solves to check.")
    options = ["--profile", profile, "--forcerun", "preflight", "--retries", "0", "--show-failed-logs", *context.args]
    if subprocess.run([sys.executable, "-m", "snakemake", str(paths.PREFLIGHT), *options]).returncode:
        raise typer.Exit(1)


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def tune(
    context: typer.Context,
    configfile: Annotated[Path, typer.Option(help="As Snakemake's.")] = paths.CONFIG,
    as_json: AsJson = False,
) -> None:
    """In a campaign's folder: find the quarks' parameters that its section `tune` asks for, and print their lines.

    Further options go to Snakemake, such as `--profile profiles/slurm`.
    """
    from radlep.config.campaign import load_campaign
    from radlep.workflow.commands import tuning
    from radlep.workflow.rules.command_line import CommandLine

    if not Path("Snakefile").is_file():
        raise RadlepError(f"{Path.cwd()}: has no Snakefile. Run this in the folder of a campaign.")
    if {"--config", "-C"} & {*context.args}:
        raise RadlepError("--config: would reach the solves and not their fits. Edit the config, or use --configfile.")
    campaign, runs_jobs = load_campaign(configfile), CommandLine(context.args).runs_jobs
    tuning.check_tunable(campaign, configfile)
    if runs_jobs:
        tuning.reopen_damaged_trials(campaign)
    command = [sys.executable, "-m", "snakemake", *tuning.files_to_make(campaign), "--configfile", str(configfile)]
    if subprocess.run([*command, *context.args], stdout=2).returncode:  # the result alone goes to standard output
        raise typer.Exit(1)
    if runs_jobs:
        result = tuning.analyse_trials(campaign)
        print(json.dumps(dataclasses.asdict(result), indent=1) if as_json else f"\n{tuning.described(result)}")


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    as_json: AsJson = False,
    accept_wrong_plaquette: Annotated[
        bool, typer.Option("--accept-wrong-plaquette", help="As ensemble.accept_wrong_plaquette in a config.")
    ] = False,
    lattice: Annotated[
        str | None, typer.Option(metavar="4x4x4x4", help="x, y, z and t, for a file that does not state them.")
    ] = None,
    flow: Annotated[
        float | None, typer.Option(metavar="T", help="Add the energy density and the plaquette at the flow time T/a².")
    ] = None,
) -> None:
    """Check a gauge file, and print its format, extents, plaquette, link trace and checksum."""
    from radlep.gauge import open_gauge, parse_extents
    from radlep.gauge.flow import LATEST_TIME, Flow

    if flow is not None and not 0 <= flow <= LATEST_TIME:
        raise RadlepError(f"--flow: cannot flow to {flow}; give a time from 0 to {LATEST_TIME:g}, in lattice units.")
    gauge = open_gauge(file, None if lattice is None else parse_extents(lattice))
    report = dataclasses.asdict(gauge.check(accept_wrong_plaquette))
    if flow is not None:
        threads = min(os.cpu_count() or 1, 4)
        flowed = Flow(gauge.dimensions, gauge.read, threads, time_boundary=gauge.time_boundary).advance(flow, steps=4)
        report["flow"] = {name: getattr(flowed, name) for name in ("energy_density", "plaquette")}
    if as_json:
        print(json.dumps(report, indent=1))
        return
    if flow is not None:
        report["flow"] = ", ".join(f"{name} {value:.7g}" for name, value in report["flow"].items())
    report["dimensions"] = " ".join(map(str, report["dimensions"]))
    for name, value in report.items():
        print(f"{name:<15}{value:.10f}" if isinstance(value, float) else f"{name:<15}{value or 'none'}")


@app.command()
def verify(
    case: Annotated[Path, typer.Argument(metavar="CASE.json")],
    engine: Annotated[EngineName, typer.Option(help="RADLEP_GPT_PYTHON names GPT's interpreter.")] = EngineName.builtin,
    ranks: Annotated[int, typer.Option(min=1, help="GPT's MPI ranks.")] = 1,
    launcher: Annotated[str | None, typer.Option(help="As engine.launcher in a config.")] = None,
    flags: Annotated[str, typer.Option(help="Grid's flags, as engine.flags in a config.")] = "",
) -> None:
    """Run a reference case through the campaign's measuring code, and print the worst deviation."""
    from radlep.engines.launch import Runner
    from radlep.measure import verify as reference

    if engine == EngineName.builtin and ranks > 1:
        raise RadlepError("--ranks: the built-in engine runs as one process; add --engine gpt.")
    content = reference.read_case(case)
    threads = min(os.cpu_count() or 1, 4) if engine == EngineName.builtin else 1
    deviations = reference.verify(content, Runner(engine.value, threads, ranks, None, launcher, flags))
    for name, deviation in deviations.items():
        print(f"{name:<28}{deviation:.1e}")
    worst = max(deviations.values())
    passed = worst <= content.tolerance
    print(f"{'passed' if passed else 'FAILED'}: worst deviation {worst:.1e}, tolerance {content.tolerance:.0e}")
    raise typer.Exit(0 if passed else 1)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a folder's name need not be UTF-8
    try:
        with os_errors_in_words():
            app()
    except RadlepError as error:
        sys.exit(str(error))
