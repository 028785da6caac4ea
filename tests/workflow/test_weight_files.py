"""The files of ensemble.reweighting give each configuration its weight, or an error that says why not."""

import numpy as np
import pytest
from ms1_writer import VERSIONS, write_ms1

from radlep.config.campaign import Campaign
from radlep.errors import RadlepError
from radlep.workflow.files.weight_files import weights_of

WEIGHTS = np.array([1.25, 0.75, -0.125, 1.5, 1.0, 1.625])
NUMBERS = [10, 20, 30, 40, 60, 70]
TWO_STREAMS = {name: {"correlators": name + "/*.h5", "configurations": [1, 2, 3]} for name in ("r1", "r2")}


def weights(folder, reweighting, numbers=NUMBERS, streams=None, drop=()):
    one = {"correlators": "*.h5", "files": "H101r000n*", "configurations": list(numbers)}
    config = {
        "ensemble": {"lattice": [4, 4, 4, 8], "reweighting": reweighting} | ({"streams": streams} if streams else one),
        "flavours": {"c": {"charge": "2/3"}, "s": {"charge": "-1/3"}},
        "meson": {"name": "Ds", "quark": "c", "antiquark": "s"},
        "statistics": {"drop": drop},
    }
    campaign = Campaign.model_validate(config, context={"folder": folder})
    return np.array(weights_of(campaign, [each.label for each in campaign.configurations], folder))


def lines(form="{0} {1}\n", values=WEIGHTS):
    return "".join(form.format(*row) for row in zip(NUMBERS, values, strict=True))


def of_text(folder, text, encoding="utf-8", **options):
    (folder / "w.txt").write_bytes(text.encode(encoding))
    return weights(folder, "w.txt", **options)


def constant(path, numbers, values):
    return write_ms1(path, numbers, [-np.log(np.reshape(values, (-1, 1, 1)))])


@pytest.mark.parametrize(
    "text",
    [
        lines(),
        "Weights of run 3, 2021\n\n# cfg\tw\n" + lines("{0:05}\t{1}  # checked\r\n") + "mean 1.0\n",
        lines("{0:.18e} {1:.18e}\n"),
        lines("  {0}  {1:.5E}\n").replace("E", "D"),
        "Konfiguration;Gewicht;\n" + lines("{0};{1};\n").replace(".", ","),
        lines().replace(".", ",").replace("-", "−"),
        lines('"{0}","{1}"\n').replace(".", ","),
        ",label,weight\n" + lines("7,{0},{1}\n"),
        "weight error config\n" + lines("{1} 0.01 {0}\n"),
        lines("cnfg/H101r000n{0}: {1}\n"),
        "50 nan\n" + lines("{0}, {1}\n") * 2,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_text_file_is_read_however_it_was_saved(tmp_path, text, encoding):
    assert of_text(tmp_path, text, encoding) == pytest.approx(WEIGHTS, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines().replace("40 1.5\n", ""), r"w\.txt: configuration 40 has no weight \(1 of 6"),
        ("", "found no line of `label weight`"),
        (lines().replace("1.5", "inf"), "line 4: the weight of configuration 40 is 'inf', which is not one finite"),
        (lines().replace("1.5", "NaN"), "configuration 40 is 'NaN'"),
        (lines("{0} {1} 0.9\n"), "more than two columns needs a header"),
        (lines("{0},{1}\n").replace(".", ","), "line 1: the weight of configuration 10 is '1 25'"),
        (lines() + "20 0.8\n", "line 7: gives configuration 20 the weight 0.8 for a second time"),
        (lines("{0};{1}\n").replace("1.625", "1,625"), "may separate thousands"),
        (lines(values=[1, -1, 1, -1, 1, 1]), "consistent with zero.* 2 of the 6 are negative"),
        (lines(values=[0] * 6), "consistent with zero"),
        (lines(values=[0, 0, 1, 0, 0, 0]), "consistent with zero.* configuration 30"),
    ],
)
def test_a_faulty_weight_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(RadlepError, match=message):
        of_text(tmp_path, text)


def test_a_dropped_configuration_needs_no_weight_and_shifts_no_other(tmp_path):
    kept = np.delete(WEIGHTS, [1, 3])
    text = lines().replace("40 1.5\n", "").replace("0.75", "nan")
    assert of_text(tmp_path, text, drop=[20, 40]) == pytest.approx(kept / kept.mean())


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("shapes", [[(1, 1)], [(1, 12), (1, 1)], [(3, 2), (1, 4), (2, 2)]])
def test_ms1_files_give_what_pyerrors_reads(tmp_path, version, shapes):
    read_rwms = pytest.importorskip("pyerrors").input.openQCD.read_rwms
    rng = np.random.default_rng(1)
    factors = [rng.normal(0, 0.3, (8, 1 if version == "1.4" else parts, sources)) for parts, sources in shapes]
    write_ms1(tmp_path / "xr1.ms1.dat", range(1, 9), factors, version)
    found = weights(tmp_path, ["xr1.ms1.dat"], range(1, 9))
    exact = np.prod([np.exp(-each).mean(axis=2).prod(axis=1) for each in factors], axis=0)
    assert found == pytest.approx(exact / exact.mean(), rel=1e-13)
    theirs = np.prod([w.value + w.deltas["x|r1"] for w in read_rwms(str(tmp_path), "x", version, postfix="ms1")], 0)
    assert found == pytest.approx(theirs / theirs.mean(), rel=1e-6)  # pyerrors reads the higher double alone


@pytest.mark.filterwarnings("ignore:Assume thermalization")
@pytest.mark.parametrize(("name", "version"), [("openqcd2r1.ms1.dat", "2.0"), ("sfqcdr1.rwms.dat", "1.6")])
def test_files_that_openqcd_wrote_give_what_pyerrors_reads(public, name, version):
    read_rwms = pytest.importorskip("pyerrors").input.openQCD.read_rwms
    factors = read_rwms(str(public / "reweighting"), name[:5], version, files=[name])
    theirs = np.prod([each.value + each.deltas[each.names[0]] for each in factors], axis=0)
    found = weights(public / "reweighting", {"files": name, "renumber": True}, range(1, len(theirs) + 1))
    assert found == pytest.approx(theirs / theirs.mean(), rel=1e-12)


@pytest.mark.parametrize("version", VERSIONS)
def test_an_ms1_file_that_is_cut_within_a_record_is_refused(tmp_path, version):
    factors = [np.random.default_rng(2).normal(size=(6, 1, sources)) for sources in (2, 1)]
    whole = write_ms1(tmp_path / "w.dat", NUMBERS, factors, version).read_bytes()
    for length in [*range(4, 40, 3), *range(len(whole) - 48, len(whole), 4)]:
        (tmp_path / "w.dat").write_bytes(whole[:length])
        with pytest.raises(RadlepError, match=r"w\.dat: is no whole ms1 file"):
            weights(tmp_path, "w.dat")


def test_signs_come_from_the_list_and_no_normalisation_overflows(tmp_path):
    write_ms1(tmp_path / "w.dat", NUMBERS, [-np.log(abs(WEIGHTS)).reshape(-1, 1, 1) - 2000])
    assert weights(tmp_path, {"files": "w.dat", "negative": "030"}) == pytest.approx(WEIGHTS)
    with pytest.raises(RadlepError, match="negative: no file has a weight of 31"):
        weights(tmp_path, {"files": "w.dat", "negative": [31]})


def test_files_multiply_where_they_share_configurations_and_join_where_they_do_not(tmp_path):
    constant(tmp_path / "early.dat", NUMBERS[:2], [2, 4])
    constant(tmp_path / "late.dat", NUMBERS[2:], [1, 1, 2, 2])
    (tmp_path / "more.txt").write_text(lines())
    product = WEIGHTS * [2, 4, 1, 1, 2, 2]
    assert weights(tmp_path, ["early.dat", "more.txt", "late.dat"]) == pytest.approx(product / product.mean())
    with pytest.raises(RadlepError, match=r"configuration 30 has a weight in .*more\.txt alone"):
        weights(tmp_path, ["early.dat", "more.txt"])


def test_streams_find_their_files_by_name_or_order_and_share_one_normalisation(tmp_path):
    for name in "H101r1.ms1.dat", "first.dat":
        constant(tmp_path / name, [1, 2, 3], [1, 2, 3])
    for name in "H101r2.ms1.dat", "second.dat":
        constant(tmp_path / name, [1, 2, 3], [4, 5, 6])
    (tmp_path / "w.txt").write_text("r2-1 4\nr2-2 5\nr2-3 6\nr1-1 1\nr1-2 2\nr1-3 3\n")
    for files in ["H101r2.ms1.dat", "H101r1.ms1.dat"], ["first.dat", "second.dat"], "w.txt":
        assert weights(tmp_path, files, streams=TWO_STREAMS) == pytest.approx(np.arange(1, 7) / 3.5)
    with pytest.raises(RadlepError, match=r"first\.dat: its stream is unknown"):
        weights(tmp_path, "first.dat", streams=TWO_STREAMS)


@pytest.mark.parametrize(
    ("streams", "files"), [(["r000"], ["Nr000", "Nr001"]), ([], ["Nr1", "Nr2"]), (["r000", "r001"], ["Nr001", "x"])]
)
def test_the_file_of_another_stream_is_refused(tmp_path, streams, files):
    for name in files:
        constant(tmp_path / f"{name}.ms1.dat", NUMBERS, np.abs(WEIGHTS))
    own = {name: {"correlators": f"{name}/*.h5", "configurations": list(NUMBERS)} for name in streams}
    with pytest.raises(RadlepError, match="of another stream"):
        weights(tmp_path, [f"{name}.ms1.dat" for name in files], streams=own)


def test_a_column_of_signs_counts(tmp_path):
    signs = np.array([1, 1, 1, 1, 1, -1])
    rows = (f"{number} {0.1 if sign < 0 else 1} {sign}\n" for number, sign in zip(NUMBERS, signs, strict=True))
    assert of_text(tmp_path, "label weight sign\n" + "".join(rows)) * 4.9 / 6 == pytest.approx([1] * 5 + [-0.1])


def test_trajectory_numbers_are_renumbered_only_on_request(tmp_path):
    constant(tmp_path / "w.dat", [504, 508, 516, 520], [1, 2, 3, 2])
    with pytest.raises(RadlepError, match=r"configuration 1 has no weight.*'504' to '520'.*renumber"):
        weights(tmp_path, "w.dat", [1, 2, 4, 5])
    assert weights(tmp_path, {"files": "w.dat", "renumber": True}, [1, 2, 4, 5]) == pytest.approx([0.5, 1, 1.5, 1])
