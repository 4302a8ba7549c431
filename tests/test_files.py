import io
import zipfile

import numpy as np
import pytest

from voxcap.archive import read_archive, write_archive
from voxcap.compiled import in_parallel
from voxcap.errors import VoxcapError, import_extra
from voxcap.files import read_text, replacing


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "a.txt").write_bytes("genou levé\r\n2\r\n".encode(encoding))
    assert read_text(tmp_path / "a.txt", 1000) == "genou levé\n2\n"


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(VoxcapError, match=r"a\.txt.*No space"), replacing(tmp_path / "a.txt") as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


def test_an_archive_round_trips_to_the_same_bytes(tmp_path):
    arrays = {"a": np.arange(6).reshape(2, 3), "empty": np.empty((0, 3), np.float32)}
    write_archive(tmp_path / "1.zip", "thing", 1, {"note": "é"}, arrays)
    header, read = read_archive(tmp_path / "1.zip", "thing", 1, 10_000)
    write_archive(tmp_path / "2.zip", "thing", 1, header, read)
    assert header["note"] == "é"
    assert (read["a"] == arrays["a"]).all()
    assert (tmp_path / "1.zip").read_bytes() == (tmp_path / "2.zip").read_bytes()


def test_an_archive_refuses_pickles_other_kinds_and_bombs(tmp_path):
    path = tmp_path / "a.zip"
    write_archive(path, "thing", 1, {}, {"zeros": np.zeros(100_000)})
    with pytest.raises(VoxcapError, match="unpacks to over"):
        read_archive(path, "thing", 1, 50_000)
    with pytest.raises(VoxcapError, match="is a thing, not a model"):
        read_archive(path, "model", 1, 10**7)
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], object))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("code.npy", pickled.getvalue())
    with pytest.raises(VoxcapError, match="damaged"):
        read_archive(path, "thing", 1, 10**7)


def test_an_archive_gives_writable_arrays_of_any_layout_and_notices_one_changed_bit(tmp_path):
    path = tmp_path / "a.zip"
    arrays = {"columns": np.random.default_rng(0).integers(256, size=(90, 70), dtype=np.uint8).T, "one": np.array(2.5)}
    write_archive(path, "thing", 1, {}, arrays)
    for name, read in read_archive(path, "thing", 1, 10**6)[1].items():
        assert read.flags.writeable and read.shape == arrays[name].shape and (read == arrays[name]).all()
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(VoxcapError, match="damaged"):
        read_archive(path, "thing", 1, 10**6)


def test_a_missing_extra_names_its_install_command():
    with pytest.raises(VoxcapError, match=r'pip install "\.\[viewer\]"'):
        import_extra("no_such_module", "viewer")


def test_parallel_work_keeps_its_order_and_may_nest():
    assert in_parallel(lambda i: in_parallel(lambda k: 10 * i + k, range(3)), range(4)) == [
        [10 * i + k for k in range(3)] for i in range(4)
    ]
