import ast
import re
from pathlib import Path

import pytest

import voxcap
from voxcap.cli.main import COMMANDS, main

PACKAGE = Path(voxcap.__file__).parent
LAYERS = [
    *("motion", "body", "calibration", "capture", "fusion", "pose", "tracking", "evaluation"),
    *("simulation", "training", "analysis", "reports", "viewer", "workflows", "studio", "cli"),
]


def imported_layers(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports hide the layer"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("voxcap.") and name.split(".")[1] in LAYERS)


def test_the_import_check_sees_every_form_of_import():
    source = "import voxcap.cli.main\nfrom voxcap import pose\ndef f():\n    from voxcap.fusion.body import BLOCK"
    assert set(imported_layers(source)) == {"cli", "pose", "fusion"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_at_earlier_layers(layer):
    files = list((PACKAGE / layer).rglob("*.py"))
    assert files
    for file in files:
        assert set(imported_layers(file.read_text())) <= set(LAYERS[: LAYERS.index(layer) + 1]), file


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text()
    for name in voxcap.__all__:
        assert getattr(voxcap, name) is not None
        assert f"`{name}" in manual


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0
    assert f"voxcap {command}" in capsys.readouterr().out


def test_no_benchmark_or_example_imports_the_command_line():
    root = Path(__file__).parents[1]
    for file in [*root.glob("benchmarks/*.py"), *root.glob("examples/*.py")]:
        assert "cli" not in imported_layers(file.read_text()), file


def frame_loops(source):
    """The loops that run over a take, a stream of frames or a tracker's output."""
    loops = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.For | ast.comprehension)]
    texts = [f"{ast.unparse(loop.target)} in {ast.unparse(loop.iter)}" for loop in loops]
    return [text for text in texts if re.search(r"\b(frames?|skeletons?|shots?|track_take)\b|in (\w+\()?take\b", text)]


def test_the_command_line_holds_no_loop_over_frames():
    assert len(frame_loops("for x in progress(take): [s for s in track_take(t)]\nfor frame in stream: pass")) == 3
    for file in (PACKAGE / "cli").glob("*.py"):
        assert not frame_loops(file.read_text()), file


def test_workflows_neither_parse_nor_print():
    for file in (PACKAGE / "workflows").glob("*.py"):
        assert not re.search(r"\bargparse\b|\bprint\(", file.read_text()), file
