"""Files that a release wrote must open in every later one. tests/samples/ keeps one of each format and version."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from measuring import assert_close

import radlep
from radlep.analysis.time_sums.curves import Integrals
from radlep.analysis.two_point.states import Spectrum
from radlep.config.campaign import load_campaign
from radlep.measure.schedule import Sample
from radlep.measure.settings import measurement_of
from radlep.measure.solving import Job
from radlep.physics.correlators import CHANNELS, Correlators
from radlep.store import json_records, records
from radlep.store.attempts import Attempt
from radlep.store.correlators import read_correlators
from radlep.store.files import FORMAT_VERSIONS, NewerFormat
from radlep.store.flow import read_flow
from radlep.store.gauge_record import GaugeRecord
from radlep.store.manifest import read_manifest
from radlep.store.traces import is_stored, read_traces, write_traces
from radlep.study.mass_points import CampaignResults
from radlep.workflow.files.record_files import DiagramFits, DiagramScans

SAMPLES = Path(__file__).parents[1] / "samples"
RECORDS = {
    "jackknife": Correlators,
    "spectrum": Spectrum,
    "integrals": Integrals,
    "scans": DiagramScans,
    "fits": DiagramFits,
}
READERS = {
    "traces": read_traces,
    "manifest": read_manifest,
    "gauge-record": lambda path: json_records.load(path, "gauge-record", GaugeRecord),
    "attempt": lambda path: json_records.load(path, "attempt", Attempt),
    "flow": read_flow,
    "correlators": lambda path: read_correlators([path]),
    "results": radlep.load_form_factors,
    "study": lambda path: records.load(path, "study", CampaignResults),
    **{kind: lambda path, kind=kind: records.load(path, kind, RECORDS[kind]) for kind in RECORDS},
}


def sample(kind, version=1):
    (path,) = SAMPLES.glob(f"{kind}-{version}.*")
    return path


def test_the_samples_of_version_1_tell_one_story():
    """They come from one campaign, with one exact source on each configuration."""
    read = {kind: READERS[kind](sample(kind)) for kind in FORMAT_VERSIONS}
    two_point = read["correlators"].two_point["point"].values[0]
    assert np.array_equal(read["traces"].arrays["traces"].real, two_point)
    assert (two_point[CHANNELS.index("pseudoscalar"), :, 0] > 0).all()
    assert read["manifest"].configuration == read["jackknife"].configurations[0] == "1"
    x_gamma = 2 * (2 * np.pi / 12) / read["spectrum"].mass.value
    assert read["results"]["x_gamma"][0].mean == pytest.approx(x_gamma)
    assert read["results"]["F_V"][0].mean == pytest.approx(
        (read["results"]["F_V_h"] + read["results"]["F_V_l"])[0].mean
    )


def test_correlators_of_version_2_add_the_longitudinal_components_and_change_no_other():
    old, new = (read_correlators([sample("correlators", version)]).three_point["point"] for version in (1, 2))
    assert old.longitudinal is None and new.longitudinal.shape[-2:] == (3, 16)
    assert_close(new.values, old.values, 1e-6)


def test_correlators_of_version_3_add_the_tensor_current_and_change_no_other():
    old, new = (read_correlators([sample("correlators", version)]).three_point["point"] for version in (2, 3))
    assert old.tensor is None and new.tensor.shape[-2:] == (4, 16)
    assert_close(new.values, old.values, 1e-6)
    assert_close(new.longitudinal, old.longitudinal, 1e-6)


@pytest.mark.parametrize("kind", FORMAT_VERSIONS)
def test_every_version_of_every_format_has_a_sample_that_opens(kind):
    assert all(READERS[kind](sample(kind, version)) for version in range(1, FORMAT_VERSIONS[kind] + 1))


def test_the_same_config_still_finds_its_store():
    """If a key or a name changed, an upgrade would repeat every user's solves."""
    manifest, measurement = read_manifest(sample("manifest")), measurement_of(load_campaign(SAMPLES / "config.yaml"))
    job = Job(measurement, "1", Path(), manifest.field, Path("store"))
    assert measurement.digest() == manifest.measurement
    assert {name: str(job.folder(name == "exact")) for name in manifest.folders} == manifest.folders
    first = Sample("point", 0, exact=True)
    names = [job.path(first, piece).name for piece in measurement.tasks()[first]]
    assert names == ["point-0000.two-point.h5", "point-0000.3d.t4.p0_0_0.along1_0_0.h5"]


@pytest.mark.parametrize("kind", FORMAT_VERSIONS)
def test_a_newer_version_is_refused_in_words(kind, tmp_path, monkeypatch):
    path, newer = Path(shutil.copy(sample(kind), tmp_path)), FORMAT_VERSIONS[kind] + 1
    if path.suffix == ".json":
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": newer}))
    elif kind == "traces":
        with monkeypatch.context() as later_release:
            later_release.setitem(FORMAT_VERSIONS, kind, newer)
            write_traces(path, read_traces(path), {})
        with pytest.raises(NewerFormat):
            is_stored(path)  # and so it is neither set aside nor computed again
    else:
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = newer
    with pytest.raises(NewerFormat, match="A newer radlep wrote it"):
        READERS[kind](path)
    assert path.exists()
