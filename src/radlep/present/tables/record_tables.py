"""The tables that show how the results came about: sampling, spectrum, fits, checks and comparisons."""

from collections.abc import Iterator, Mapping

import numpy as np

from radlep.analysis.fitting.fits import Fits
from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.methods import costs_of
from radlep.analysis.results.quantities import measured
from radlep.physics.meson import Measured
from radlep.physics.observables import METHODS_BENCHMARK
from radlep.present.tables.table import Row, Table
from radlep.present.text import P_GAMMA, X_GAMMA, components, size, symbol, with_error


def _plain(*columns: str) -> dict[str, str]:
    return {column: column.replace("_", " ") for column in columns}


def _with_error(column: str, number: Measured | None) -> Row:
    return {column: number.value, f"{column}_err": number.error} if number else {}


def listed(values: Mapping[str, Measured]) -> str:
    return "; ".join(f"{name} = {with_error(each.value, each.error)}" for name, each in values.items())


def costs(analysis: Pipeline) -> Table:
    return Table(
        "Propagator solves of each method, exact and sloppy together, and their work in CG iterations times Ls.",
        [vars(cost) for cost in analysis.sampling.costs],
        _plain("method", "source", "solves_per_source", "solves_per_configuration", "work_per_configuration"),
    )


def averaging(analysis: Pipeline) -> Table:
    return Table(
        "All-mode averaging, for a few correlators: their relative error, the relative size of the bias correction, "
        "the cost of solving every sample exactly over the cost paid, and that gain at equal error.",
        [vars(row) for row in analysis.sampling.averaging],
        _plain("method", "source", "probe", "exact", "sloppy", "relative_error", "correction", "cost_ratio", "gain"),
    )


def spectrum(analysis: Pipeline) -> Table:
    rows = [
        {"quantity": each.name} | _with_error("value", each.value) | _with_error("GeV", each.GeV)
        for each in analysis.results.quantities
    ]
    return Table(
        "From two-point functions: the meson's mass, gap and decay constant, the other masses, the dispersion "
        "relations E = m + α p² + β p⁴, and Z_V from charge conservation.",
        rows,
        {"quantity": "quantity", "value": "lattice units", "GeV": "GeV"},
    )


def two_point_fits(analysis: Pipeline) -> Table:
    rows = [
        {
            "channel": analysis.inputs.meson.channel_name(fit.channel),
            **{f"p_{axis}": round(p) for axis, p in zip("xyz", fit.momentum, strict=True)},
            "t_min": fit.t_min,
            "t_max": max(fit.t_max, default=None),
            **_with_error("energy", measured(fit.energy, fit.energy_systematic)),
            **_with_error("gap", measured(fit.gap, fit.gap_systematic)),
            **{name: getattr(fit, name) for name in ("chi2", "expected_chi2", "p_value", "status", "priors")},
        }
        for fit in analysis.spectrum.fits
    ]
    headings = {"channel": "channel", "p_x": "$p_x$", "p_y": "$p_y$", "p_z": "$p_z$"}
    headings |= {"t_min": r"$t_\mathrm{min}$", "t_max": r"$t_\mathrm{max}$", "energy": "$aE$", "gap": r"$a\Delta E$"}
    return Table("The two-point fits.", rows, headings | _plain("p_value", "status"))


def _fit_rows(analysis: Pipeline, fits: Fits, method: str) -> Iterator[Row]:
    for fit in fits.fits:
        for choice in fit.choices:
            yield {
                "method": method,
                "form_factor": fits.form_factor,
                "flavour": analysis.inputs.meson.flavours.get(fits.leg, fits.leg),
                "p_H": size(fit.point.meson),
                "p_gamma": size(fit.point.photon),
                "ordering": fit.ordering,
                "origin": choice.data_set.origin,
                "form": choice.form,
                "T_min": choice.T_min if choice.used else None,
                "distance": choice.distance if choice.used else None,
                "range_status": choice.status,
                "F": fit.parameters["F"].value,
                "F_err": float(np.hypot(fit.parameters["F"].error, fit.range_error)),
                "F_err_stat": fit.parameters["F"].error,
                "F_err_range": fit.range_error,
                **{name: getattr(fit, name) for name in ("points", "chi2", "expected_chi2", "p_value", "status")},
                "notes": "; ".join(fit.notes),
                "parameters": listed(fit.parameters),
                "priors": listed(fit.priors),
                "data_method": choice.data_set.method,
                "source": choice.data_set.source,
                **components(fit.point),
            }


def fits(analysis: Pipeline) -> Table:
    owned = [("final", each) for each in analysis.fits]
    owned += [(result.method, each) for result in analysis.methods.results for each in result.fits]
    headings = _plain("method") | {"p_H": "$p_H$"} if analysis.methods.results else {}
    headings |= _plain("form_factor", "flavour") | {"p_gamma": P_GAMMA} | _plain("ordering", "origin", "form")
    headings |= {"T_min": r"$T_\mathrm{min}$"} | _plain("distance") | {"F": "$F$"} | _plain("p_value", "status")
    return Table(
        "Every fit, with a row for each of its data sets. The flavour called sum is the direct fit of both.",
        [row for method, each in owned for row in _fit_rows(analysis, each, method)],
        headings,
    )


def comparisons(analysis: Pipeline) -> Table:
    rows = []
    for each in analysis.comparisons:
        found, main = each.form_factors, analysis.results.form_factors
        other, own = found.estimate(each.form_factor), main.estimate(each.form_factor)
        rows += [
            {
                "form_factor": each.form_factor,
                "setting": each.setting,
                "changed_to": each.value,
                "ranges": "held" if each.held else "chosen anew",
                "p_gamma": size(point.photon),
                "x_gamma": found.x_gamma[0, i],
                "F": other.value[i],
                "F_err": other.total[i],
                "F_err_stat": other.statistical[i],
                "error_ratio": other.statistical[i] / own.statistical[main.points.index(point)],
                "status": other.status[i],
            }
            for i, point in enumerate(found.points)
        ]
    return Table(
        "The form factors with one setting changed, and their statistical error over that of the analysis itself.",
        rows,
        _plain("form_factor", "setting", "changed_to", "ranges")
        | {"x_gamma": X_GAMMA, "F": "$F$"}
        | _plain("error_ratio", "status"),
    )


def checks(analysis: Pipeline) -> Table:
    rows = [
        {"check": row.name, "detail": row.detail, "value": row.value, "expected": row.expectation}
        | {"difference": row.value - row.expectation, "difference_err": row.error}
        | {"tolerance": row.tolerance, "status": row.status}
        for row in analysis.checks.rows
    ]
    return Table(
        "Closure checks on plain time sums, at the worst momentum. A difference may reach the tolerance plus about "
        "three errors. A check is too noisy if a difference as large as the quantity itself would pass.",
        rows,
        _plain("check", "detail", "value", "expected", "difference", "tolerance", "status"),
    )


def gains(analysis: Pipeline) -> Table:
    return Table(
        "The error of a plain time sum before each step that lowers the noise, over that after it. Its square is the "
        "gain in cost.",
        [vars(gain) for gain in analysis.checks.gains],
        _plain("step", "form_factor") | {"x_gamma": X_GAMMA} | _plain("error_ratio"),
    )


def methods(analysis: Pipeline) -> Table:
    name, rows = METHODS_BENCHMARK, []
    for result in analysis.methods.results:
        estimate, spent = result.form_factors.estimate(name), costs_of(result, analysis.integrals, analysis.sampling)
        for i, point in enumerate(result.form_factors.points):
            rows.append(
                {
                    "method": result.method,
                    "source": result.source,
                    "p_H": size(point.meson),
                    "p_gamma": size(point.photon),
                    "x_gamma": result.form_factors.x_gamma[0, i],
                    name: estimate.value[i],
                    f"{name}_err": estimate.total[i],
                    "solves": sum(cost.solves_per_configuration for cost in spent) or None,
                    "solves_per_source": sum(cost.solves_per_source for cost in spent) or None,
                    "status": estimate.status[i],
                    **components(point),
                }
            )
    headings = _plain("method", "source") | {"p_H": "$p_H$", "p_gamma": P_GAMMA, "x_gamma": X_GAMMA, name: symbol(name)}
    return Table(
        f"{name} by each method. The solves are those of one configuration, for all of the method's momenta together.",
        rows,
        headings | _plain("solves", "status"),
        [*headings, f"{name}_err", "solves"],
    )
