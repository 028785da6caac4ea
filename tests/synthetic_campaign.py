"""A campaign folder that starts from synthetic correlator files, so that it needs no solve."""

from dataclasses import replace

from radlep.store.correlators import Contracted, write_contracted
from radlep.testing.synthetic import synthesize

CONFIG = """\
ensemble: {{lattice: {lattice}, correlators: 'given/{{number}}.h5'}}
flavours: {{c: {{charge: 2/3}}, s: {{charge: -1/3}}}}
meson: {{name: D_s+, quark: c, antiquark: s, mass: 1.96835(7)}}
decay: {{lifetime: 5.012(22)e-13, ckm: 0.975(6)}}
"""


def _alone(data, sample):
    changes = {name: getattr(data, name)[[sample]] for name in ("values", "axial") if hasattr(data, name)}
    if hasattr(data, "variants"):
        changes["variants"] = {name: values[[sample]] for name, values in data.variants.items()}
    return replace(data, **changes)


def write_campaign(folder, design, more_config="", **options):
    """Returns the `Synthetic`, with its truth."""
    synthetic = synthesize(design, **options)
    whole = synthetic.correlators
    for sample, label in enumerate(whole.configurations):
        alone = Contracted(
            whole.lattice,
            (label,),
            whole.requested,
            {kind: _alone(data, sample) for kind, data in whole.two_point.items()},
            {kind: _alone(data, sample) for kind, data in whole.three_point.items()},
            tuple(_alone(data, sample) for data in whole.time_sums),
        )
        write_contracted(folder / "given" / f"{label}.h5", alone, {})
    (folder / "config").mkdir()
    config = CONFIG.format(lattice=list(design.lattice)) + more_config
    (folder / "config" / "config.yaml").write_text(config, encoding="utf-8")
    (folder / "Snakefile").write_text("from radlep import workflow_file\n\ninclude: workflow_file()\n")
    return synthetic
