"""The tables that show how the results came about: sampling, spectrum, fits, checks and comparisons."""

from collections.abc import Iterator, Mapping
from dataclasses import fields

from radlep.analysis.fitting.records import Fits
from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.methods import costs_of
from radlep.analysis.statistics.sampling import Averaging, Cost
from radlep.analysis.time_sums.checks import Gain
from radlep.physics.meson import Measured
from radlep.physics.observables import METHODS_BENCHMARK
from radlep.present.tables.columns import COMPONENTS, estimates, headed, kinematics, measured, momenta
from radlep.present.tables.table import Row, Table
from radlep.present.text import symbol, with_error

_COST_BUDGET = "form_factor p_gamma part sources cost variance variance_err best_sources best_cost best_variance"
_OF_THE_FIT = "points", "chi2", "expected_chi2", "p_value", "status"
_OF_THE_SUMS = "largest_residual", "largest_residual_p_value"
FIT_COLUMNS = (
    *("method", "form_factor", "flavour", "p_H", "p_gamma", "ordering", "origin", "form", "T_min", "distance"),
    *("range_status", "F", "F_err", "F_err_stat", "F_err_range", *_OF_THE_FIT, "notes", "parameters", "priors"),
    *("data_method", "source", *COMPONENTS, *_OF_THE_SUMS),
)


def _columns_of(record: type) -> list[str]:
    return [each.name for each in fields(record)]


def listed(values: Mapping[str, Measured]) -> str:
    return "; ".join(f"{name} = {with_error(each.value, each.error)}" for name, each in values.items())


def costs(analysis: Pipeline) -> Table:
    return Table(
        "Propagator solves of each method, exact and sloppy together, and their work in CG iterations times Ls.",
        [vars(cost) for cost in analysis.sampling.costs],
        headed("method source solves_per_source solves_per_configuration work_per_configuration"),
        _columns_of(Cost),
    )


def averaging(analysis: Pipeline) -> Table:
    return Table(
        "All-mode averaging, for a few correlators: their relative error, the relative size of the bias correction, "
        "the cost of solving every sample exactly over the cost paid, and that gain at equal error.",
        [vars(row) for row in analysis.sampling.averaging],
        headed("method source probe exact sloppy relative_error correction cost_ratio gain"),
        _columns_of(Averaging),
    )


def cost_budget(analysis: Pipeline, columns: str = "") -> Table:
    rows = [vars(part) | {"p_gamma": part.point and momenta(part.point)["p_gamma"]} for part in analysis.noise_parts]
    caption = "Each part of the solves' cost. The variance cannot be split, since the files lack the single sources."
    filled = "part sources cost"
    if any(part.point for part in analysis.noise_parts):
        filled = _COST_BUDGET
        caption = (
            "Each part of the cost and of a time sum's variance, as a fraction of the total. Best: with the numbers of "
            "sources that give the smallest variance for the same cost."
        )
    return Table(caption, rows, headed(filled.replace("variance_err", "")), (columns or filled).split())


def budget(analysis: Pipeline) -> Table:
    """The same under its released name, with every column even where it is empty."""
    return cost_budget(analysis, _COST_BUDGET)


def spectrum(analysis: Pipeline) -> Table:
    rows = [
        {"quantity": each.name} | measured("value", each.value) | measured("GeV", each.GeV) | {"status": each.status}
        for each in analysis.results.quantities
    ]
    caption = (
        "From two-point functions: the meson's mass, gap and decay constant, the other masses, the dispersion "
        "relations E = m + α p² + β p⁴, and Z_V from charge conservation."
    )
    if analysis.scale:
        caption += " From the gradient flow: t0, w0 and any a_fm, which is the lattice spacing in fm."
    return Table(caption, rows, {"quantity": "quantity", "value": "lattice units", "GeV": "GeV", "status": "status"})


def two_point_fits(analysis: Pipeline) -> Table:
    rows = [
        {
            "channel": analysis.inputs.meson.channel_name(fit.channel),
            **{f"p_{axis}": round(p) for axis, p in zip("xyz", fit.momentum, strict=True)},
            "t_min": fit.t_min,
            "t_max": max(fit.t_max, default=None),
            **measured("energy", fit.energy.with_few_bins().measured),
            **measured("gap", fit.gap.with_few_bins().measured),
            **{name: getattr(fit, name) for name in ("chi2", "expected_chi2", "p_value", "status", "priors")},
        }
        for fit in analysis.spectrum.fits
    ]
    return Table("The two-point fits.", rows, headed("channel p_x p_y p_z t_min t_max energy gap p_value status"))


def fit_rows(analysis: Pipeline, fits: Fits, method: str) -> Iterator[Row]:
    limits = fits.limits
    numbers = {
        "F": limits.value,
        "F_err": limits.error,
        "F_err_stat": limits.statistical,
        "F_err_range": limits.systematic,
    }
    for index, fit in enumerate(fits.fits):
        for choice in fit.choices:
            yield {
                "method": method,
                "form_factor": fits.form_factor,
                "flavour": analysis.inputs.meson.parts.get(fits.diagram, fits.diagram),
                "ordering": fit.ordering,
                "origin": choice.data_set.origin,
                "form": choice.form,
                "T_min": choice.T_min if choice.used else None,
                "distance": choice.distance if choice.used else None,
                "range_status": choice.status,
                **{column: values[index] for column, values in numbers.items()},
                **{name: getattr(fit, name) for name in (*_OF_THE_FIT, *_OF_THE_SUMS)},
                "notes": "; ".join(fit.notes),
                "parameters": listed(fit.parameters),
                "priors": listed(fit.priors),
                "data_method": choice.data_set.method,
                "source": analysis.integrals.of(fits.diagram).source_setting
                if method == "final"
                else choice.data_set.source,
                **momenta(fit.point),
            }


def fits(analysis: Pipeline) -> Table:
    owned = [("final", each) for each in analysis.fits]
    owned += [(result.method, each) for result in analysis.methods.results for each in result.fits]
    shown = "form_factor flavour p_gamma ordering origin form T_min distance F p_value largest_residual_p_value status"
    summed = "" if analysis.inputs.meson.one_flavour else " The flavour called sum is the direct fit of both."
    return Table(
        f"Every fit, with a row for each of its data sets.{summed} The p-values are those of χ², and of the time sums' "
        "largest residual. The CSV's parameters have their jackknife errors alone, without their priors' widths.",
        [row for method, each in owned for row in fit_rows(analysis, each, method)],
        headed(f"method p_H {shown}" if analysis.methods.results else shown),
        FIT_COLUMNS,
    )


def comparisons(analysis: Pipeline) -> Table:
    main, rows = analysis.results.form_factors, []
    for each in analysis.comparisons:
        found, name = each.form_factors, each.form_factor
        other = kinematics(found).join(estimates(found, "F", name))
        own = main.estimate(name).statistical[[main.points.index(point) for point in found.points]]
        other = other.assign(error_ratio=other.F_err_stat / own, status=other.status_F)
        ranges = "held" if each.held else "chosen anew"
        change = {"form_factor": name, "setting": each.setting, "changed_to": each.value, "ranges": ranges}
        rows += other.assign(**change).to_dict("records")
    return Table(
        "The form factors with one setting changed, and their statistical error over that of the analysis itself.",
        rows,
        headed("form_factor setting changed_to ranges x_gamma F error_ratio status"),
        [
            "form_factor",
            "setting",
            "changed_to",
            "ranges",
            "p_gamma",
            "x_gamma",
            "F",
            "F_err",
            "F_err_stat",
            "error_ratio",
            "status",
        ],
    )


def checks(analysis: Pipeline) -> Table:
    rows = [
        {"check": row.name, "detail": row.detail, "value": row.value, "expected": row.expectation}
        | {"difference": row.value - row.expectation, "difference_err": row.error}
        | {"tolerance": row.tolerance, "status": row.status}
        for row in (*analysis.checks.rows, *analysis.virtual.checks)
    ]
    return Table(
        "Closure checks on plain time sums, at the worst momentum. A check fails if the difference exceeds the "
        "tolerance plus about three errors. It is inconclusive if it exceeds both the tolerance and two errors, and "
        "too noisy if the error exceeds a tenth of the quantity. The time orderings can cancel, so for a form factor "
        "that tenth and the tolerance refer to the sum of their sizes.",
        rows,
        headed("check detail value expected difference tolerance status"),
    )


def gains(analysis: Pipeline) -> Table:
    return Table(
        "The error of a plain time sum before each step that lowers the noise, over that after it. A fitted result "
        "can gain much less: see the table comparisons.",
        [vars(gain) for gain in analysis.checks.gains],
        headed("step form_factor x_gamma error_ratio"),
        _columns_of(Gain),
    )


def methods(analysis: Pipeline) -> Table:
    name, rows = METHODS_BENCHMARK, []
    for result in analysis.methods.results:
        found, spent = result.form_factors, costs_of(result, analysis.integrals, analysis.sampling)
        own = kinematics(found).join(estimates(found, name, name)).rename(columns={f"status_{name}": "status"})
        own["solves"] = sum(cost.solves_per_configuration for cost in spent) or None
        own["solves_per_source"] = sum(cost.solves_per_source for cost in spent) or None
        rows += own.assign(method=result.method, source=result.source).to_dict("records")
    headings = headed("method source p_H p_gamma x_gamma") | {name: symbol(name)}
    return Table(
        f"{name} by each method. The solves are those of one configuration, for all of the method's momenta together.",
        rows,
        headings | headed("solves status"),
        [*headings, f"{name}_err", "solves", "solves_per_source", "status", *COMPONENTS],
    )
