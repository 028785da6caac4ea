"""The heat bath's plaquettes on 8⁴ against known values. Exits 1 on a miss."""

import sys
import time
from itertools import islice

import numpy as np

from radlep.gauge import Action, generate, plaquette
from radlep.gauge.heatbath import markov_chain

LATTICE = (8, 8, 8, 8)
CHAINS, THERMALISATION, SWEEPS, OVERRELAXATION = 10, 50, 100, 2
KNOWN: list[tuple[Action, float, float, float]] = [
    ("wilson", 5.7, 0.549, 0.001),
    ("wilson", 6.0, 0.5936, 0.0005),
    ("iwasaki", 2.4, 0.6391, 0.0003),
]
ALLOWED_PULL = 3


def measure(action: Action, beta: float) -> tuple[float, float]:
    """Mean and error over independent chains, so that autocorrelation needs no estimate."""
    chains = (markov_chain(LATTICE, action, beta, OVERRELAXATION, seed) for seed in range(CHAINS))
    means = [np.mean([plaquette(u) for u in islice(c, THERMALISATION, THERMALISATION + SWEEPS, 2)]) for c in chains]
    return float(np.mean(means)), float(np.std(means, ddof=1) / np.sqrt(CHAINS))


def main() -> int:
    print("action   beta  plaquette            known              pull")
    worst = 0.0
    for action, beta, known, known_error in KNOWN:
        mean, error = measure(action, beta)
        pull = (mean - known) / np.hypot(error, known_error)
        worst = max(worst, abs(pull))
        print(f"{action:8} {beta:4}  {mean:.5f} ± {error:.5f}    {known:.4f} ± {known_error:.4f}    {pull:+.1f}")
    start = time.process_time()
    generate((8, 8, 16, 32), "iwasaki", 2.4, sweeps=40, overrelaxation=1, seed=0)
    print(f"40 Iwasaki sweeps with one overrelaxation on 8x8x16x32: {time.process_time() - start:.1f} s of CPU")
    print(f"worst pull: {worst:.1f} (allowed: {ALLOWED_PULL})")
    return int(not worst <= ALLOWED_PULL)


if __name__ == "__main__":
    sys.exit(main())
