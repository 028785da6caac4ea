"""The tables that show how the results came about: sampling, spectrum, fits, checks and comparisons."""

from collections.abc import Iterator, Mapping

import numpy as np

from radlep.analysis.fitting.fits import Fits
from radlep.analysis.results.form_factors import MAIN
from radlep.analysis.statistics.resampling import error
from radlep.analysis.statistics.sampling import Sampling
from radlep.physics.correlators import Array
from radlep.physics.meson import Measured
from radlep.present.outcome import Outcome
from radlep.present.table import Row, Table
from radlep.present.text import P_GAMMA, X_GAMMA, components, size, symbol, with_error


def _plain(*columns: str) -> dict[str, str]:
    return {column: column.replace("_", " ") for column in columns}


def _resampled(column: str, samples: Array, unseen: float = 0.0) -> Row:
    return {column: samples[0], f"{column}_err": float(np.hypot(error(samples), unseen))}


def listed(values: Mapping[str, Measured]) -> str:
    return "; ".join(f"{name} = {with_error(each.value, each.error)}" for name, each in values.items())


def costs(sampling: Sampling) -> Table:
    return Table(
        "Propagator solves of each method, exact and sloppy together, and their work in CG iterations times Ls.",
        [vars(cost) for cost in sampling.costs],
        _plain("method", "source", "solves_per_source", "solves_per_configuration", "work_per_configuration"),
    )


def averaging(sampling: Sampling) -> Table:
    return Table(
        "All-mode averaging, for a few correlators: their relative error, the relative size of the bias correction, "
        "the cost of solving every sample exactly over the cost paid, and that gain at equal error.",
        [vars(row) for row in sampling.averaging],
        _plain("method", "source", "probe", "exact", "sloppy", "relative_error", "correction", "cost_ratio", "gain"),
    )


def spectrum(outcome: Outcome) -> Table:
    found = outcome.spectrum
    scale = found.inverse_spacing

    def energy(name: str, samples: Array, unseen: float = 0.0) -> Row:
        row = {"quantity": name} | _resampled("value", samples, unseen)
        if scale is None:
            return row
        return row | _resampled(
            "GeV", samples * scale, np.hypot(unseen * scale[0], samples[0] * found.inverse_spacing_systematic)
        )

    given = [flavour.Z_V.error / flavour.Z_V.value for flavour in outcome.meson.legs if flavour.Z_V]
    f_shifts = [found.f[0] * relative / 2 for relative in given] + [shift.f for shift in found.shifts]
    rows = [
        energy("m", found.mass, found.states["pseudoscalar"].systematic),
        energy("gap", found.gap, max(found.gap_width**2 - float(error(found.gap)) ** 2, 0) ** 0.5),
        energy("f", found.f, float(np.linalg.norm(f_shifts))),
    ]
    if scale is not None and outcome.meson.inverse_spacing is None and outcome.meson.mass:
        rows[0]["GeV_err"] = outcome.meson.mass.error  # it sets the scale, so its own errors cancel
    for channel, state in found.states.items():
        if channel != "pseudoscalar":
            rows.append(energy(f"m_{outcome.channel_name(channel)}", state.mass, state.systematic))
    for channel, state in found.states.items():
        for name in ("alpha", "beta") if state.momenta else ():
            rows.append({"quantity": f"{name}_{channel}"} | _resampled("value", getattr(state, name)))
    for leg, flavour in enumerate(outcome.meson.legs):
        rows.append({"quantity": f"Z_V_{flavour.name}"} | _resampled("value", found.measured_Z_V[:, leg]))
        if flavour.Z_V:
            rows.append(
                {"quantity": f"Z_V_{flavour.name}_given", "value": flavour.Z_V.value, "value_err": flavour.Z_V.error}
            )
    if scale is not None:
        rows.append({"quantity": "inverse_spacing"} | _resampled("GeV", scale, found.inverse_spacing_systematic))
    return Table(
        "From two-point functions: the meson's mass, gap and decay constant, the other masses, the dispersion "
        "relations E = m + α p² + β p⁴, and Z_V from charge conservation.",
        rows,
        {"quantity": "quantity", "value": "lattice units", "GeV": "GeV"},
    )


def two_point_fits(outcome: Outcome) -> Table:
    rows = [
        {
            "channel": outcome.channel_name(fit.channel),
            **{f"p_{axis}": round(p) for axis, p in zip("xyz", fit.momentum, strict=True)},
            "t_min": fit.t_min,
            "t_max": max(fit.t_max, default=None),
            **_resampled("energy", fit.energy, fit.energy_systematic),
            **_resampled("gap", fit.gap, fit.gap_systematic),
            **{name: getattr(fit, name) for name in ("chi2", "expected_chi2", "p_value", "status", "priors")},
        }
        for fit in outcome.spectrum.fits
    ]
    headings = {"channel": "channel", "p_x": "$p_x$", "p_y": "$p_y$", "p_z": "$p_z$"}
    headings |= {"t_min": r"$t_\mathrm{min}$", "t_max": r"$t_\mathrm{max}$", "energy": "$aE$", "gap": r"$a\Delta E$"}
    return Table("The two-point fits.", rows, headings | _plain("p_value", "status"))


def _fit_rows(outcome: Outcome, fits: Fits, method: str) -> Iterator[Row]:
    for fit in fits.fits:
        for choice in fit.choices:
            yield {
                "method": method,
                "form_factor": fits.form_factor,
                "flavour": outcome.flavours.get(fits.leg, fits.leg),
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


def fits(outcome: Outcome) -> Table:
    owned = [("final", each) for each in outcome.fits]
    owned += [(result.method, each) for result in outcome.methods.results for each in result.fits]
    headings = _plain("method") | {"p_H": "$p_H$"} if outcome.methods.results else {}
    headings |= _plain("form_factor", "flavour") | {"p_gamma": P_GAMMA} | _plain("ordering", "origin", "form")
    headings |= {"T_min": r"$T_\mathrm{min}$"} | _plain("distance") | {"F": "$F$"} | _plain("p_value", "status")
    return Table(
        "Every fit, with a row for each of its data sets. The flavour called sum is the direct fit of both.",
        [row for method, each in owned for row in _fit_rows(outcome, each, method)],
        headings,
    )


def comparisons(outcome: Outcome) -> Table:
    rows = []
    for each in outcome.comparisons:
        for name in each.form_factors.form_factors:
            other, main = each.form_factors.estimate(name), outcome.form_factors.estimate(name)
            for i, point in enumerate(each.form_factors.points):
                own = outcome.form_factors.points.index(point)
                rows.append(
                    {
                        "form_factor": name,
                        "setting": each.setting,
                        "changed_to": each.value,
                        "ranges": "held" if each.held else "chosen anew",
                        "p_gamma": size(point.photon),
                        "x_gamma": each.form_factors.x_gamma[0, i],
                        "F": other.value[i],
                        "F_err": other.total[i],
                        "F_err_stat": other.statistical[i],
                        "error_ratio": other.statistical[i] / main.statistical[own],
                        "status": other.status[i],
                    }
                )
    return Table(
        "The form factors with one setting changed, and their statistical error over that of the analysis itself.",
        rows,
        _plain("form_factor", "setting", "changed_to", "ranges")
        | {"x_gamma": X_GAMMA, "F": "$F$"}
        | _plain("error_ratio", "status"),
    )


def checks(outcome: Outcome) -> Table:
    rows = [
        {"check": row.name, "detail": row.detail, "value": row.value, "expected": row.expectation}
        | {"difference": row.value - row.expectation, "difference_err": row.error}
        | {"tolerance": row.tolerance, "status": row.status}
        for row in outcome.checks.rows
    ]
    return Table(
        "Closure checks on plain time sums, at the worst momentum. A difference may reach the tolerance plus about "
        "three errors. A check is too noisy if a difference as large as the quantity itself would pass.",
        rows,
        _plain("check", "detail", "value", "expected", "difference", "tolerance", "status"),
    )


def gains(outcome: Outcome) -> Table:
    return Table(
        "The error of a plain time sum before each step that lowers the noise, over that after it. Its square is the "
        "gain in cost.",
        [vars(gain) for gain in outcome.checks.gains],
        _plain("step", "form_factor") | {"x_gamma": X_GAMMA} | _plain("error_ratio"),
    )


def methods(outcome: Outcome) -> Table:
    rows = []
    for result in outcome.methods.results:
        estimate, spent = result.form_factors.estimate(MAIN[0]), outcome.costs(result)
        for i, point in enumerate(result.form_factors.points):
            rows.append(
                {
                    "method": result.method,
                    "source": result.source,
                    "p_H": size(point.meson),
                    "p_gamma": size(point.photon),
                    "x_gamma": result.form_factors.x_gamma[0, i],
                    "F_V": estimate.value[i],
                    "F_V_err": estimate.total[i],
                    "solves": sum(cost.solves_per_configuration for cost in spent) or None,
                    "solves_per_source": sum(cost.solves_per_source for cost in spent) or None,
                    "status": estimate.status[i],
                    **components(point),
                }
            )
    headings = _plain("method", "source") | {
        "p_H": "$p_H$",
        "p_gamma": P_GAMMA,
        "x_gamma": X_GAMMA,
        "F_V": symbol("F_V"),
    }
    return Table(
        "F_V by each method. The solves are those of one configuration, for all of the method's momenta together.",
        rows,
        headings | _plain("solves", "status"),
        [*headings, "F_V_err", "solves"],
    )
