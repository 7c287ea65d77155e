"""Results as vendors hand them out: folders, zip archives, and IBM's raw arrays."""

import io
import json
import zipfile

import numpy as np
import pytest
from result_files import read_results

from efrps_hw import limits
from efrps_hw.errors import InputError

ID = "c0123456789abcdef"
RESULT = {"results": [{"data": {"c": {"samples": ["0x1", "0x6", "0x1"], "num_bits": 3}}}]}
DOWNLOAD = {
    "job-d0000000001-info.json": {"id": "d0000000001", "program": {"id": "sampler"}, "status": "x"},
    "job-d0000000001-result.json": RESULT,
}


def header(name):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": "1"}}


PROGRAM_SET = {
    "results.json": {
        **header("task_result.program_set_task_result"),
        "programResults": ["programs/0/results.json"],
        "taskMetadata": "metadata.json",
    },
    "metadata.json": {**header("task_result.program_set_task_metadata"), "id": "task"},
    "programs/0/results.json": {
        **header("task_result.program_result"),
        "executableResults": ["executables/0.json"],
        "source": "program.json",
    },
    "programs/0/program.json": {
        **header("ir.openqasm.program"),
        "source": f"// efrps {ID}\nc[0] = measure $9;\nc[1] = measure $4;\n",
    },
    "programs/0/executables/0.json": {"measuredQubits": [4, 9], "measurements": [[0, 1]] * 2},
}


def as_bytes(content):
    return content if isinstance(content, bytes) else json.dumps(content).encode()


def zipped(contents, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in contents.items():
            archive.writestr(name, as_bytes(content))
    return stream.getvalue()


@pytest.fixture(params=["folder", "zip", "zip of zips"])
def download(request, tmp_path):
    def saved(contents):
        if request.param != "folder":
            data = zipped(contents | {"__MACOSX/._results.json": b"\0"})
            path = tmp_path / "jobs.zip"
            path.write_bytes(data if request.param == "zip" else zipped({"job.zip": data}))
            return path
        for name, content in contents.items():
            (tmp_path / "job" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "job" / name).write_bytes(as_bytes(content))
        return tmp_path / "job"

    return saved


def test_ibms_download(download):
    (record,) = read_results(download(DOWNLOAD))
    assert (record.counts, record.job) == ({1: 2, 6: 1}, "d0000000001")


def test_a_program_set_as_it_lies_in_s3_counts_once(download):
    (record,) = read_results(download(PROGRAM_SET))
    assert (record.counts, record.name, record.job) == ({1: 2}, ID, "task")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (["programs/1/results.json"], "not beside this one"),
        (["../job/programs/0/results.json"], "not beside this one"),
        (["programs/0/results.json"] * 2, "named twice"),
    ],
)
def test_a_program_sets_parts_are_its_own(download, parts, message):
    with pytest.raises(InputError, match=message):
        read_results(download(PROGRAM_SET | {"results.json": {"programResults": parts}}))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped(DOWNLOAD)[:-30], "not a whole zip"),
        (zipped(DOWNLOAD, zipfile.ZIP_STORED).replace(b"0x6", b"0x7"), "not a whole zip"),
        (zipped({"a.json": b" " * 3000, "b.json": b" " * 3000}), "unpacked size"),
        (zipped({"a.zip": zipped({"b.zip": zipped(DOWNLOAD)})}), "too deeply"),
        (zipped(DOWNLOAD, zipfile.ZIP_BZIP2), "unpack the archive first"),
        (zipped({"notes.md": b"x"}), "holds no .json"),
    ],
    ids=range(6),
)
def test_a_bad_archive_is_refused(tmp_path, monkeypatch, data, message):
    monkeypatch.setattr(limits, "MAX_DECOMPRESSED_BYTES", 5000)
    (tmp_path / "jobs.zip").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_results(tmp_path / "jobs.zip")


@pytest.mark.parametrize("version", ["v0.2", "v2.0"])
def test_executors_arrays_with_a_twirled_readout(tmp_path, version):
    from ibm_quantum_schemas.common.tensor import CompressedTensorModel, TensorModel
    from qiskit.primitives import BitArray

    random = np.random.default_rng(0)
    true, flips = random.random((3, 7, 11)) < 0.2, random.random((3, 1, 11)) < 0.5
    model = CompressedTensorModel if version == "v2.0" else TensorModel
    arrays = {"c": true ^ flips, "measurement_flips.c": flips}
    result = {
        "schema_version": version,
        "data": [{"results": {k: model.from_numpy(a).model_dump() for k, a in arrays.items()}}],
        "passthrough_data": {"post_processor": {"circuits_metadata": [{"id": ID}]}},
    }
    (tmp_path / "raw.json").write_text(json.dumps(result))
    (record,) = read_results(tmp_path / "raw.json")
    assert record.name == ID
    assert record.counts == BitArray.from_bool_array(true, order="little").get_int_counts()


def test_qsys_bit_strings_run_the_other_way(tmp_path):
    (tmp_path / "shots.json").write_text(json.dumps({"c": ["100", "100", "011"]}))
    (stated,) = read_results(tmp_path / "shots.json", "qsys")
    assert (stated.counts, stated.ordered) == ({1: 2, 6: 1}, True)
    assert not read_results(tmp_path / "shots.json")[0].ordered
