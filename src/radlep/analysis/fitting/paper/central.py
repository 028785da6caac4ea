"""The final fit on the mean, by lsqfit: all parameters at once, from the batched solution as the start."""

import gvar
import lsqfit
import numpy as np

from radlep.analysis.fitting.paper.forms import Objective
from radlep.analysis.fitting.paper.separable import Model, jacobian
from radlep.physics.correlators import Array


def central_fit(objective: Objective, start: Array) -> Array:
    """The coefficients, then the energies. NaN if lsqfit finds no minimum."""
    problem, weights = objective.problem, objective.weights
    inside, count = weights > 0, len(problem.coefficients)
    model = Model(problem.model.factors[:, inside], problem.model.times[..., inside])

    def function(parameters: Array) -> Array:
        """The model, then the energies, since their priors enter as data and the coefficients have none."""
        at = gvar.mean(parameters) if parameters.dtype == object else parameters
        values = model(at[:count], at[count:])
        if parameters.dtype == object:  # lsqfit asks for derivatives
            slopes = np.ascontiguousarray(jacobian(model, model.terms(at[count:]), at[:count]).T)
            values = values + np.array([gvar.wsum_gvar(row, shifts) for shifts in [parameters - at] for row in slopes])
        return np.concatenate([values, parameters[count:]])

    # gvar never frees a covariance, so these variables get a store of their own.
    gvar.switch_gvar()
    try:
        means, errors = (
            np.r_[problem.data.value[inside], problem.centres.value],
            np.r_[1 / weights[inside], objective.widths],
        )
        with np.errstate(all="ignore"):
            fit = lsqfit.nonlinear_fit(
                udata=gvar.gvar(means, errors), fcn=function, p0=start, fitter="scipy_least_squares", x_scale="jac"
            )
        return np.array(fit.pmean) if fit.stopping_criterion else np.full_like(start, np.nan)
    except (ValueError, np.linalg.LinAlgError):
        return np.full_like(start, np.nan)
    finally:
        gvar.restore_gvar()
