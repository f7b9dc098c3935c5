"""Checks on a drawn figure, made on what matplotlib renders and not on the layout that we computed."""

import itertools

from matplotlib.text import Text
from matplotlib.transforms import Bbox


def _unseen_ticks(figure):
    """An axis keeps labels for ticks beyond its limits, which are never drawn."""
    for axes in figure.findobj(lambda artist: hasattr(artist, "xaxis")):
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            for tick in axis.majorTicks:
                if tick not in axis.get_major_ticks() or not low <= tick.get_loc() <= high:
                    yield from (tick.label1, tick.label2)


def text_boxes(figure):
    figure.draw_without_rendering()
    unseen = set(_unseen_ticks(figure))
    texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text() and text not in unseen]
    return [(text.get_text(), text.get_window_extent()) for text in dict.fromkeys(texts)]


def words(figure):
    return [text for text, _ in text_boxes(figure)]


def assert_legible(figure):
    """No text is clipped or overlaps another; in a diagram, no line crosses a text or leaves the page."""
    boxes = text_boxes(figure)
    assert boxes
    for text, box in boxes:
        assert Bbox.union([box, figure.bbox]).bounds == figure.bbox.bounds, f"{text!r} is clipped"
    for (one, first), (other, second) in itertools.combinations(boxes, 2):
        assert not first.fully_overlaps(second), f"{one!r} overlaps {other!r}"
    for shapes in figure.artists:
        for path in map(shapes.get_transform().transform_path, shapes.get_paths()):
            corners = path.to_polygons(closed_only=False)[0]
            extent = Bbox([corners.min(axis=0), corners.max(axis=0)])
            assert figure.bbox.contains(*extent.min) and figure.bbox.contains(*extent.max), "a shape is clipped"
            for text, box in boxes:
                assert not (extent.overlaps(box) and path.intersects_bbox(box, filled=False)), f"a line cuts {text!r}"
