import base64
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import compose


def shown(value):
    """What IPython would send to a notebook."""
    formatters = pytest.importorskip("IPython.core.formatters")
    return formatters.DisplayFormatter().format(value)[0]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = {}, []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags[tag] = dict(attributes)

    def handle_data(self, text):
        self.texts.append(text)


@pytest.mark.parametrize("value", [compose.pattern("A(x[1]), B(y[1])"), compose.rule("'<b>' A()- @ k")])
def test_graphs_and_rules_are_svg(value):
    bundle = value._repr_mimebundle_()
    assert bundle["text/plain"] == str(value)
    assert ElementTree.fromstring(bundle["image/svg+xml"]).tag.endswith("svg")


def test_a_model_is_a_picture_and_lists_with_its_text_escaped():
    label = "<script>alert(1)</script>"
    model = compose.parse(f"'<u>' A()- @ '{label}' %obs: '{label}$' |A()| %var: '<i>' 2", name="<b>")
    page = Page(model._repr_mimebundle_()["text/html"])
    assert set(page.tags) == {"div", "img", "details", "summary", "ul", "li", "code"}
    assert {f"'<u>' A()- @ '{label}'", label, "<i> = 2"} <= set(page.texts)
    assert ElementTree.fromstring(base64.b64decode(page.tags["img"]["src"].partition(",")[2])).tag.endswith("svg")


def test_what_is_too_large_to_draw_is_text():
    agents = [f"A{n}()" for n in range(200)]
    assert list(compose.pattern(", ".join(agents))._repr_mimebundle_()) == ["text/plain"]
    page = Page(compose.parse(" ".join(f"{agent}- @ 1" for agent in agents))._repr_mimebundle_()["text/html"])
    assert "img" not in page.tags
    assert "too large to draw" in page.texts[0]
    assert "and 150 more" in page.texts


def test_a_result_is_its_plot_if_it_has_observables():
    plain, observed = (
        compose.run(compose.parse(f"%init: 3 A() {more}"), 1, engine="reference")._repr_mimebundle_()
        for more in ("", "%obs: a |A()|")
    )
    assert list(plain) == ["text/plain"]
    assert base64.b64decode(json.loads(json.dumps(observed))["image/png"]).startswith(b"\x89PNG")


def test_ipython_shows_values_and_figures():
    model = compose.load("epidemic")
    assert "text/html" in shown(model)
    assert "image/svg+xml" in shown(model.rules[0])
    assert "image/png" in shown(compose.diagram(model))
