"""Draw the pictures of the README and of the manual: `python docs/images/make.py [FOLDER]`."""

import sys
from pathlib import Path

from PIL import Image

import compose
from compose import theory

DIAGRAMS = {
    "wiring": ("screening", {}),
    "contact": ("epidemic", {"kind": "contact"}),
    "influence": ("immune", {"kind": "influence"}),
    "influence-table": ("epidemic", {"kind": "influence"}),
    "rule": ("epidemic", {"rule": "clear"}),
    "rider": ("vaccination", {"rider": "infect"}),
    "pattern": ("epidemic", {"pattern": "Virus(person[1] count{>=5}), Person(virus[1] bcell[_]), Person(virus[.])"}),
}


def draw_diagrams(folder):
    for name, (model, choice) in DIAGRAMS.items():
        compose.diagram(compose.load(model), folder / f"{name}.png", **choice)
        shrink(folder / f"{name}.png")


def draw_squares(folder):
    bind = theory.rule("Cell(r[./1]), Virus(spike[./1]) @ 1").span
    match = next(theory.embeddings(bind.left, "Virus(spike[.]), Cell(r[.]), Virus(spike[.])"))
    compose.diagram(theory.rewrite(bind, match, squares=True), folder / "squares.png")
    shrink(folder / "squares.png")


def draw_plots(folder):
    result = compose.run(compose.load("epidemic"), until=90, every=1, runs=128, seed=1)
    for name, show in (("epidemic", None), ("histograms", "I,V,A")):
        result.plot(folder / f"{name}.png", show)
        shrink(folder / f"{name}.png")


def shrink(path):
    """A palette of 256 colours makes the file less than half as large."""
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(path, optimize=True)


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    target.mkdir(parents=True, exist_ok=True)
    draw_diagrams(target)
    draw_squares(target)
    draw_plots(target)
