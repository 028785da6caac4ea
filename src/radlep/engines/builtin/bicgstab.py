"""BiCGStab in single precision, on the twelve columns of a clover or twisted quark's field.

The matrix M is the even-odd operator S, or the P of ssor.py. Either has two kernels:

- `bicg` finishes the last step, given its α, ω and β. Then v = M p, and it gives <shadow|v>.
- `stabilise` does r -= α v and t = M r. It gives <shadow|t>, <shadow|r>, <t|r> and |t|², and then |r|².
"""

from collections.abc import Callable, Sequence

import numpy as np

from radlep.engines.builtin.clover import COLUMNS, CloverOperator, spread
from radlep.engines.builtin.even_odd import Field
from radlep.engines.corrections import DIVERGED, LEAST_COSINE, Run, believed, ratio
from radlep.engines.interface import PerColumn
from radlep.machine.compiled import addresses

SPIKE = 1e2
"""The rise of |r|² after which its own residual is checked against the true one."""
RESOLVED = 1e-6
"""The least fraction of |r|² that overlaps in single precision can show to be left in |r - ω t|²."""


def bicgstab(
    operator: CloverOperator,
    call: Callable[..., None],
    fields: Sequence[Field],
    start: PerColumn,
    fall: PerColumn,
    steps: int,
) -> Run:
    """Solves M x = r, where `call` runs the kernels of M. Each column has its own coefficients and stops by itself.

    At first x is zero, and shadow and p equal r, whose squared norm is `start`.
    """
    _, x, shadow, p, _, v, _ = fields
    vectors, dots, half = addresses(fields), np.empty((7, COLUMNS)), np.empty(COLUMNS)
    rho, norms, peak = start.astype(complex), start, start
    factors, iterations = None, np.zeros(COLUMNS, np.int64)
    for _ in range(steps):
        if not (active := (norms > fall**2 * start) & (norms < DIVERGED * start)).any():
            break
        iterations += active
        call("bicg", vectors, factors, dots)
        alpha = np.where(active, ratio(rho, dots[0] + 1j * dots[1]), 0)
        call("stabilise", vectors, spread(-alpha, 1), dots, half)
        (shadow_t, shadow_r, t_r), t_t = dots[0:6:2] + 1j * dots[1:6:2], dots[6]
        cosine = ratio(np.abs(t_r), np.sqrt(t_t * half))
        omega = np.where(active, ratio(t_r, t_t) * np.maximum(1, ratio(np.array(LEAST_COSINE), cosine)), 0)
        previous, rho = rho, shadow_r - omega * shadow_t
        factors = spread(alpha, omega, ratio(rho * alpha, previous * omega))
        norms = np.maximum(half - 2 * (omega.conj() * t_r).real + np.abs(omega) ** 2 * t_t, RESOLVED * half)
        peak = np.maximum(peak, norms)
    if factors is not None:
        operator.call("advance", len(x), vectors, factors)
    own = np.sqrt(ratio(norms, start))
    if (peak <= SPIKE * start).all():
        return Run(iterations, own)
    p[:] = x
    call("bicg", vectors, None, dots)
    return Run(iterations, believed(own, np.sqrt(ratio(operator.mix(1, shadow, -1, v), start))))
