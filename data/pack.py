"""Shrinks files of correlators for shipping, in place: `python data/pack.py FILE...`.

An array goes to single precision if that keeps seven digits of each time slice's largest number. One that falls out of
that precision's range, as a bottom quark's can, stays as it is.
"""

import io
import sys
from pathlib import Path

import h5py
import numpy as np

from radlep.disk.files import write_atomically
from radlep.store.correlators import read_contracted

SMALL = 1000
"""Arrays with so few numbers are not worth it."""


def narrowed(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    scale = np.abs(values).reshape(-1, values.shape[-1]).max(axis=0)
    return single if (np.abs(single - values) <= np.finfo(np.float32).eps * scale).all() else values


def copy(source: h5py.Group, target: h5py.Group) -> None:
    target.attrs.update(source.attrs)
    for name, member in source.items():
        if isinstance(member, h5py.Group):
            copy(member, target.create_group(name, track_order=True))
        elif member.size > SMALL:
            filters = {"compression": "gzip", "shuffle": True, "fletcher32": True, "chunks": member.shape}
            target.create_dataset(name, data=narrowed(member[()]), **filters)
        else:
            target[name] = member[()]


def pack(path: Path) -> None:
    read_contracted(path)  # refuses any other file
    image = io.BytesIO()
    with h5py.File(path, "r") as source, h5py.File(image, "w") as target:
        copy(source, target)
    write_atomically(path, image.getbuffer())


if __name__ == "__main__":
    for name in sys.argv[1:]:
        pack(Path(name))
