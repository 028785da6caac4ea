"""A study's tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from radlep.analysis.fitting.records import STATUSES
from radlep.analysis.results.final import result_columns
from radlep.analysis.statistics.advice import Effect
from radlep.analysis.statistics.estimate import ErrorKind
from radlep.physics.correlators import Array
from radlep.physics.meson import Measured
from radlep.present.contents import OCCASIONAL, TENSOR_TABLES, study_table_names
from radlep.present.tables.columns import (
    ERROR_PARTS,
    column_symbols,
    disconnected_symbols,
    headed,
    measured,
    result_order,
    tensor_columns,
    with_errs,
)
from radlep.present.tables.documents import write_files
from radlep.present.tables.shared_tables import SHARED, SOURCES, budget_row, covariance_table, error_budget_table
from radlep.present.tables.table import Row, Table
from radlep.present.text import latex, results_in_words, symbol, tensor_note
from radlep.study.records import Limit

FLAGS_OF_PARTS = "A flag on either flavour's part marks both."


def caveats(limit: Limit) -> str:
    """What the errors leave out."""
    missing = [] if limit.infinite_volume or limit.box_width else ["the volume"]
    missing += [] if limit.ensembles[0].sea_pion else ["quenching"]
    missing += [] if limit.disconnected else ["disconnected diagrams"]
    own = set(limit.warnings) - set(limit.tensor.warnings if limit.tensor else ())
    bias = "the bias that the summary warns of" if any(f"[{Effect.BIAS}]" in each for each in own) else ""
    listed = " or ".join(filter(None, [", ".join(missing[:-1]), *missing[-1:]]))
    rest = ", nor ".join(filter(None, [listed, bias]))
    if limit.infinite_volume:
        volume = "The volume is extrapolated too."
    else:
        volume = "The box's width is a second error (box_width.csv)." if limit.box_width else ""
    return " ".join(filter(None, [volume, _disconnected(limit), rest and f"No error includes {rest}."]))


def _disconnected(limit: Limit) -> str:
    if not (origin := limit.disconnected) or origin.extrapolated:
        return "The disconnected diagram is extrapolated too." if origin else ""
    count, kind = len(origin.a_fm), "quenched " if origin.quenched else ""
    spacings = f"one {kind}spacing" if count == 1 else f"{count} {kind}campaigns"
    where = ", ".join(f"{a:.3f} fm" for a in origin.a_fm.values())
    return f"The disconnected diagram comes from {spacings} ({where}), so its whole size is added to its error."


def symbols(limit: Limit) -> dict[str, str]:
    """By column, in the order of the record's arrays."""
    return column_symbols(limit.meson, list(limit.status))


def all_symbols(limit: Limit) -> dict[str, str]:
    """Those of the limit itself, which may have disconnected parts."""
    return symbols(limit) | disconnected_symbols(limit.status if limit.disconnected else ())


def errors(limit: Limit, sources: tuple[ErrorKind, ...] = tuple(ErrorKind)) -> Array:
    """From these sources. Axes: column, x_γ."""
    return np.linalg.norm(limit.budget[[source in sources for source in limit.kinds]], axis=0)


def statuses(limit: Limit, entry: int | None = None) -> dict[str, tuple[str, ...]]:
    """By column, at each x_γ: of the limit, or of one row of `ensembles`. A flavour's part has its form factor's."""
    found = limit.status
    if entry is not None and (own := limit.interpolated_status) is not None:
        found = {name: tuple(STATUSES[each] for each in own[i, :, entry]) for i, name in enumerate(limit.status)}
    return {column: found[name] for column, (name, _) in result_columns(limit.meson, list(limit.status)).items()}


def _all_statuses(limit: Limit) -> dict[str, tuple[str, ...]]:
    return dict(zip(all_symbols(limit), [*statuses(limit).values(), *limit.status.values()], strict=False))


def joint(limit: Limit) -> tuple[list[str], Array, Array]:
    """The columns with any of the tensor current: their names, and their `Limit.mean` and `Limit.covariance`."""
    columns = [column for each in limit.by_current for column in all_symbols(each)]
    covariance = limit.covariance if limit.joint_covariance is None else limit.joint_covariance
    return columns, np.concatenate([each.mean for each in limit.by_current]), covariance


def tensor_remarks(limit: Limit) -> str:
    """Which campaigns give any F_TV and F_TA, and in which scheme."""
    if not (tensor := limit.tensor):
        return ""
    campaigns = ", ".join(dict.fromkeys(each.campaign for each in tensor.ensembles))
    volume = " Their errors leave out the volume." if _has_volume(limit) and not _has_volume(tensor) else ""
    return f"{tensor_note(tensor.meson, tensor.status)} They come from the campaigns {campaigns}.{volume}"


def _has_volume(limit: Limit) -> bool:
    return bool(limit.box_width or limit.infinite_volume)


def _continuum_columns(limit: Limit) -> Row:
    found: Row = {}
    for index, (column, status) in enumerate(_all_statuses(limit).items()):
        found |= {column: limit.mean[index], f"status_{column}": status}
        found |= {column + ending: errors(limit, kinds)[index] for ending, kinds in ERROR_PARTS.items()}
    of_box = {f"{column}_err_box": limit.box_width.errors(column) for column in symbols(limit) if limit.box_width}
    sea = (
        column + ending
        for column in all_symbols(limit)
        if column not in symbols(limit)
        for ending in ("", *ERROR_PARTS)
    )
    return {column: found[column] for column in (*result_order(limit.meson, list(limit.status)), *sea)} | of_box


def continuum(limit: Limit) -> Table:
    found, headings = {"x_gamma": limit.x_gamma} | _continuum_columns(limit), headed("x_gamma") | all_symbols(limit)
    if tensor := limit.tensor:
        found |= _continuum_columns(tensor) | tensor_columns(tensor.meson)
        headings |= {name: symbol(name) for name in tensor.status}
    remarks = caveats(limit) + ("" if limit.meson.one_flavour else f" {FLAGS_OF_PARTS}") + tensor_remarks(limit)
    return Table(
        f"{results_in_words(limit.meson)}, in the continuum and at the physical masses, with total errors. {remarks}",
        found,
        headings,
    )


def _budget_rows(limit: Limit) -> list[Row]:
    def row(quantity: str, x_gamma: float | None, value: float, parts: Array, status: str) -> Row:
        number = Measured(value, float(np.linalg.norm(parts)))
        return budget_row(quantity, x_gamma, number, dict(zip(limit.kinds, parts, strict=True)), status)

    rows = [
        row(column, x, own.mean[i, j], own.budget[:, i, j], status[j])
        for own in limit.by_current
        for i, (column, status) in enumerate(_all_statuses(own).items())
        for j, x in enumerate(limit.x_gamma)
    ]
    return [*rows, row("f", None, limit.decay_constant.value, limit.decay_constant_budget, limit.decay_constant_status)]


def error_budget(limit: Limit) -> Table:
    remarks = f"f is in GeV. {caveats(limit)}{tensor_remarks(limit)}"
    return error_budget_table(limit, limit.meson, _budget_rows(limit), limit.kinds, remarks)


def budget(limit: Limit) -> Table:
    sources = {str(kind): SOURCES[kind] for kind in limit.kinds}
    return Table(
        "The error budget of the form factors and of f, in GeV. error_budget has the branching fractions too.",
        [row | {"result": row["quantity"]} for row in _budget_rows(limit)],
        headed("result x_gamma value") | sources,
        ["result", "x_gamma", *with_errs(["value"]), *sources],
    )


def ensembles(limit: Limit) -> Table:
    flavours = {f"m_{name}_pseudoscalar": name for name in limit.meson.flavours.values()}
    rows = []
    for each in limit.ensembles:
        row: Row = {"ensemble": each.ensemble, "campaign": each.campaign, "meson": each.meson}
        row |= measured("a_fm", each.a_fm) | {"lattice": "x".join(map(str, each.lattice))}
        row |= {f"L_{axis}_fm": length for axis, length in zip("xyzt", each.box_fm, strict=True)}
        row |= {"configurations": each.configurations, "bins": each.bins}
        masses = zip(("m", *flavours), (each.mass, *each.pseudoscalars), strict=False)
        for column, mass in [*masses, ("m_sea_pion", each.sea_pion), ("f", each.decay_constant)]:
            row |= measured(column, mass)
        rows.append(row | {"x_gamma_min": each.x_range[0], "x_gamma_max": each.x_range[1], "action": each.action})
    headings = (
        headed("ensemble meson action" if limit.actions else "ensemble meson")
        | {"a_fm": "$a$ / fm"}
        | headed("lattice configurations")
        | {"m": "$m$"}
    )
    headings |= {column: f"$m$({latex(name)}{latex(name)})" for column, name in flavours.items()}
    headings |= {"m_sea_pion": r"$m_\pi$"} if limit.ensembles[0].sea_pion else {}
    return Table(
        "The ensembles, with a row for each mass point: the meson's mass, each flavour's own pseudoscalar meson, and "
        "the decay constant, in GeV.",
        rows,
        headings | {"f": "$f$"},
    )


def interpolated(limit: Limit) -> Table:
    rows = []
    for k, each in enumerate(limit.ensembles):
        for j, x in enumerate(limit.x_gamma):
            row: Row = {"ensemble": each.ensemble, "campaign": each.campaign, "meson": each.meson}
            row |= {"a_fm": each.a_fm.value, "x_gamma": x}
            for i, column in enumerate(symbols(limit)):
                row |= measured(column, Measured(*limit.interpolated[:, i, j, k]))
            rows.append(row | {f"status_{column}": status[j] for column, status in statuses(limit, k).items()})
    return Table(
        "What is extrapolated: each mass point's form factors, interpolated to the common x_γ.",
        rows,
        headed("ensemble meson x_gamma") | symbols(limit),
    )


def actions(limit: Limit) -> Table:
    rows = [
        {"result": column, "x_gamma": x, "action": each.action, "leading_power": each.leading_power}
        | {"limit": each.limit[0, i, j], "limit_err": each.limit[1, i, j], "tension": each.tension[i, j]}
        | {"status_limit": status[j]}
        for i, (column, status) in enumerate(statuses(limit).items())
        for j, x in enumerate(limit.x_gamma)
        for each in limit.actions
    ]
    return Table(
        "The connected limit of each action's campaigns alone. The tension is its largest distance from another "
        "action's, in errors of their difference.",
        rows,
        headed("result x_gamma action leading_power limit tension"),
    )


def _times(factor: float, number: Measured) -> Measured:
    return Measured(factor * number.value, factor * number.error)


def two_photons(limit: Limit) -> Table:
    found = limit.two_photons
    assert found
    width = _times(1e6, found.width)
    row = measured("F_V", found.F_V) | measured("F_V_m_over_f", found.F_V_m_over_f) | measured("width_keV", width)
    headings = {"F_V": "$F_V$", "F_V_m_over_f": "$F_V m / f$", "width_keV": r"$\Gamma$ / keV"}
    caption = "The decay to two photons, from the connected F_V at x_γ = 1. " + caveats(
        replace(limit, disconnected=None)
    )
    return Table(caption, [row | {f"status_{column}": found.status for column in headings}], headings)


def vector_meson(limit: Limit) -> Table:
    found = limit.vector_meson
    assert found
    row = measured("splitting_MeV", _times(1e3, found.splitting))
    headings = {"splitting_MeV": r"$m^* - m$ / MeV"}
    if found.coupling and found.width:
        row |= measured("coupling", found.coupling) | measured("width_keV", _times(1e6, found.width))
        headings |= {"coupling": r"$g$ GeV", "width_keV": r"$\Gamma$ / keV"}
    caption = "The vector meson H*: its splitting from the meson, and its decay to Hγ from the residue of F_V's pole."
    return Table(caption, [row | {f"status_{column}": found.status for column in headings}], headings)


def box_width(limit: Limit) -> Table:
    found = limit.box_width
    assert found
    rows = [
        {"quantity": each.quantity, "x_gamma": each.x_gamma} | measured("change", each.change) | {"error": each.error}
        for each in found.effects
    ]
    return Table(
        f"What a box of {found.widths_fm[1]:.2f} fm in the place of {found.widths_fm[0]:.2f} fm changes, at "
        f"a = {found.a_fm:.3f} fm. A result's second error is the change and its own error in quadrature. f is in GeV.",
        rows,
        headed("quantity x_gamma change error"),
    )


def forms(limit: Limit) -> Table:
    middle = int(np.argmin(abs(limit.x_gamma - 0.5)))
    rows = []
    for each in limit.forms:
        at, x_gamma = (0, None) if each.result == "f" else (middle, limit.x_gamma[middle])
        row = {"result": each.result, "form": each.form, "width": each.width, "weight": each.weight}
        row |= {"chi2": each.chi2.mean(), "dof": len(limit.ensembles), "x_gamma": x_gamma}
        rows.append(row | measured("limit", Measured(*each.limit[:, at])))
    return Table(
        "The fits that are averaged: the powers of a, the factor on the priors' widths, and the limit at one x_γ. χ² "
        "includes the priors, and is the mean over all x_γ.",
        rows,
        headed("result form width weight") | {"chi2": r"$\chi^2$"} | headed("dof x_gamma limit"),
    )


def covariance(limit: Limit) -> Table:
    labels = [f"{column}[{row}]" for column in all_symbols(limit) for row in range(len(limit.x_gamma))]
    caption = "The total covariance of the form factors and their parts, by row of continuum.csv."
    return covariance_table(caption, labels, limit.covariance)


def tensor_covariance(limit: Limit) -> Table:
    columns, _, matrix = joint(limit)
    labels = [f"{column}[{row}]" for column in columns for row in range(len(limit.x_gamma))]
    return covariance_table("As covariance.csv, with F_TV and F_TA.", labels, matrix)


_ALWAYS = continuum, error_budget, budget, ensembles, interpolated, forms, covariance
_OWN = {each.__name__: each for each in (*_ALWAYS, tensor_covariance, actions, two_photons, vector_meson, box_width)}


def names_of(limit: Limit, decay: bool) -> list[str]:
    """Of its tables. `decay` says whether the config has the rate."""
    names = study_table_names(decay, [name for name in OCCASIONAL if getattr(limit, name)])
    if tensor := limit.tensor:
        names += [*TENSOR_TABLES, *(f"tensor_{name}" for name in OCCASIONAL if getattr(tensor, name))]
    return names


def table(limit: Limit, name: str) -> Table:
    """One of `names_of`."""
    if limit.tensor and name not in _OWN and name.startswith("tensor_"):
        found = table(limit.tensor, name.removeprefix("tensor_"))
        found.caption += tensor_remarks(limit)
        return found
    return _OWN[name](limit) if name in _OWN else SHARED[name](limit)


def write_tables(folder: Path, title: str, limit: Limit, decay: bool) -> None:
    """Write every table into the folder. The title is plain text, and `decay` says whether the config has the rate."""
    tables = {name: table(limit, name) for name in names_of(limit, decay)}
    possible = study_table_names(True, OCCASIONAL)
    write_files(folder, title, tables, [*possible, *(f"tensor_{name}" for name in possible)])
