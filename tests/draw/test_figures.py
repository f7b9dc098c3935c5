import os
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import pytest
from legibility import assert_legible, words

from compose.base.errors import ModelError, UsageError
from compose.draw.figures import add_legend, check_picture_path, finished, new_figure

AWKWARD = ["$x^$", "_a", "<script>alert(1)</script>", "a --> b & c", "\\frac{", "é 100%"]


def labelled(labels):
    figure = new_figure()
    axes = figure.subplots()
    add_legend(axes, [axes.plot([1, 1000])[0] for _ in labels], labels)
    axes.set(title=labels[0], yscale="log", xticks=[0, 1], xticklabels=labels[:1] * 2)
    return figure


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_the_suffix_chooses_the_format(tmp_path, name, start):
    finished(labelled(AWKWARD), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert list(tmp_path.iterdir()) == [tmp_path / name]


@pytest.mark.parametrize("name", ["a.jpg", "a", "png"])
def test_another_suffix_is_refused(tmp_path, name):
    with pytest.raises(UsageError, match="must end in .png, .svg or .pdf"):
        check_picture_path(tmp_path / name)


def test_a_missing_folder_is_found_early(tmp_path):
    with pytest.raises(ModelError, match="there is no folder"):
        check_picture_path(tmp_path / "absent" / "a.png")


def test_a_failure_leaves_the_old_file(tmp_path):
    (tmp_path / "a.png").write_text("old")
    figure = new_figure()
    figure.text(0, 0, "x").draw = lambda renderer: 1 / 0
    with pytest.raises(ZeroDivisionError):
        finished(figure, tmp_path / "a.png")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_labels_stay_plain_text(tmp_path):
    figure = finished(labelled([*AWKWARD, "bell\a"]), tmp_path / "a.svg")
    assert {*AWKWARD, "bell\ufffd"} <= set(words(figure))
    assert not [node for node in ElementTree.parse(tmp_path / "a.svg").iter() if "script" in node.tag]
    assert_legible(figure)


def test_powers_of_ten_stay_mathematics():
    assert all(label.get_parse_math() for label in finished(labelled(["a"])).axes[0].get_yticklabels())


def test_saving_changes_no_setting(tmp_path):
    before = matplotlib.rcParams.copy()
    finished(labelled(["a"]), tmp_path / "a.svg")
    assert matplotlib.rcParams.copy() == before


def test_two_processes_write_the_same_bytes_without_pyplot(tmp_path):
    script = """if True:
        import sys, compose
        result = compose.run(compose.parse("%init: 5 A() A()- @ 1 %obs: a |A()|"), 1, seed=1, engine="reference")
        for suffix in ("png", "svg", "pdf"):
            compose.diagram(compose.load("screening"), f"wiring.{suffix}")
            result.plot(f"plot.{suffix}")
        assert "matplotlib.pyplot" not in sys.modules
    """
    written = []
    for seed in "12":
        (folder := tmp_path / seed).mkdir()
        subprocess.run(
            [sys.executable, "-c", script], cwd=folder, env=os.environ | {"PYTHONHASHSEED": seed}, check=True
        )
        written.append({path.name: path.read_bytes() for path in folder.iterdir()})
    assert len(written[0]) == 6
    assert written[0] == written[1]
