"""The one place that imports GPT."""

import sys

from radlep.errors import RadlepError

try:
    import cgpt
    import gpt as g

    _ = g.qcd.fermion.mobius  # PyPI has unrelated packages of both names
except (ImportError, AttributeError) as error:
    raise RadlepError(
        f"{sys.executable}: cannot import GPT ({error}). Build https://github.com/lehner/gpt for this interpreter and "
        "put it on its path; the packages gpt and cgpt on PyPI are something else. If it needs modules, load them in a "
        "wrapper, and name that in engine.python."
    ) from None

if not any(flag.startswith("--verbose") for flag in sys.argv):
    # Each prints a line per column or per step.
    for topic in ("cg", "io", "modes", "power_iteration", "random"):
        g.default.set_verbose(topic, False)
# GPT's Lanczos stops at convergence only if it may say so.
g.default.set_verbose("irl", True)

__all__ = ["cgpt", "g"]
