"""Writes openQCD's ms1 files, in the order of that program's calls of fwrite."""

import struct

import numpy as np

VERSIONS = ("1.4", "1.6", "2.0")
"""2.4 writes as 2.0 does."""


def _integers(*values):
    return struct.pack(f"<{len(values)}i", *values)


def _array(values):
    """In quadruple precision, as two doubles that add up to it."""
    high = values.astype(np.float32).astype(float)
    return _integers(2, len(values), 2 * values.shape[1], 8) + np.stack([high, values - high], axis=-1).tobytes()


def write_ms1(path, numbers, factors, version="2.0"):
    """`factors` holds each one's estimates of -ln w, with the axes configuration, part, source. 1.4 has one part."""
    parts, sources = zip(*(each.shape[1:] for each in factors), strict=True)
    content = {
        "1.4": _integers(len(factors), *sources),
        "1.6": _integers(len(factors), *parts, *sources),
        "2.0": _integers(2 * len(factors), *parts, *sources, 0),
    }[version]
    for index, number in enumerate(numbers):
        content += _integers(number)
        for estimates in (each[index] for each in factors):
            norms = np.full(estimates.shape, 3072.5)
            content += (
                _array(norms) + _array(estimates) if version == "2.0" else np.hstack([norms, estimates]).tobytes()
            )
    path.write_bytes(content)
    return path
