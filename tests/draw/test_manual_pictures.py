import re
import runpy

from support import ROOT

IMAGES = ROOT / "docs" / "images"


def test_the_script_draws_the_diagrams_that_the_manual_shows(tmp_path):
    runpy.run_path(str(IMAGES / "make.py"))["draw_diagrams"](tmp_path)
    shown = set(re.findall(r"images/([\w-]+\.png)", (ROOT / "docs" / "pictures.md").read_text(encoding="utf-8")))
    assert {path.name for path in tmp_path.iterdir()} == shown - {"histograms.png"}
    assert shown <= {path.name for path in IMAGES.iterdir()}
