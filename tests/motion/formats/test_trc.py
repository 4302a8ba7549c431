import numpy as np
import pytest
from motion.marked_body import marked, trc_file

from voxcap.errors import VoxcapError
from voxcap.motion.io import read_markers

MARKERS = marked()[1]
NAMES = MARKERS.names


def spaced(names, gap=2):
    return [cell for name in names for cell in (name, *[""] * gap)]


@pytest.mark.parametrize(
    "header",
    [
        ["   ".join(NAMES)],
        [" ".join(NAMES)],
        [*spaced(NAMES[:-2]), "    ".join(NAMES[-2:])],
        NAMES,
        ["", *spaced(NAMES, 1)],
        spaced(NAMES, 5),
        [name for name in NAMES for _ in "xyz"],
        [f"{name}_{axis}" for name in NAMES for axis in "xyz"],
    ],
)
def test_names_however_they_are_spaced(tmp_path, caplog, header):
    found = read_markers(trc_file(tmp_path / "a.trc", NAMES, MARKERS.positions_m, header=header))
    assert found.names == NAMES and np.allclose(found.positions_m, MARKERS.positions_m, atol=1e-6)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize("lines", [slice(0, 5), slice(3, 4), slice(6, None), slice(None)])
def test_spaces_in_place_of_tabs(tmp_path, lines):
    path = trc_file(tmp_path / "a.trc", NAMES, MARKERS.positions_m)
    text = path.read_text().split("\n")
    text[lines] = [line.replace("\t", " ") for line in text[lines]]
    path.write_text("\n".join(text))
    found = read_markers(path)
    assert found.names == NAMES and np.allclose(found.positions_m, MARKERS.positions_m, atol=1e-6)


@pytest.mark.parametrize("blank", [[0], [4, 5], [19]])
@pytest.mark.parametrize("counts_blanks", [True, False])
def test_a_blank_name_moves_no_other(tmp_path, caplog, blank, counts_blanks):
    names = ["" if index in blank else name for index, name in enumerate(NAMES)]
    stated = 20 if counts_blanks else 20 - len(blank)
    found = read_markers(trc_file(tmp_path / "a.trc", names, MARKERS.positions_m, stated=stated))
    for name in filter(None, names):
        assert np.allclose(
            found.positions_m[:, found.names.index(name)], MARKERS.positions_m[:, NAMES.index(name)], atol=1e-6
        )
    assert not counts_blanks or (len(found.names) == 20 and "no name for marker" in caplog.text)


@pytest.mark.parametrize("stated", [3, 25])
def test_a_wrong_count_is_reported(tmp_path, caplog, stated):
    assert read_markers(trc_file(tmp_path / "a.trc", NAMES, MARKERS.positions_m, stated=stated)).names == NAMES
    assert f"NumMarkers is {stated}" in caplog.text


@pytest.mark.parametrize("header", [NAMES[1:], [" ".join(NAMES[1:])]])
def test_names_that_cannot_be_matched_to_columns_are_refused(tmp_path, header):
    with pytest.raises(VoxcapError, match=r"line 4.*NumMarkers says 20"):
        read_markers(trc_file(tmp_path / "a.trc", NAMES, MARKERS.positions_m, header=header))


@pytest.mark.parametrize("gap", ["-1.#IND", "1.#QNAN0", "-1.#IND00", "1.#INF", "-1.#J", "-nan(ind)", "NaN", ""])
@pytest.mark.parametrize("mark", ".,")
def test_gaps_as_windows_prints_them(tmp_path, gap, mark):
    positions_m = MARKERS.positions_m.copy()
    positions_m[2:4, [3, -1]] = np.nan
    path = trc_file(tmp_path / "a.trc", NAMES, positions_m)
    path.write_text(path.read_text().replace(".", mark).replace("nan", gap))
    np.testing.assert_allclose(read_markers(path).positions_m, positions_m, atol=1e-6)
