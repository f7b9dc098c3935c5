import pytest
from legibility import assert_legible, words

import compose
from compose.base.errors import UsageError
from compose.draw.notebook import display_bundle


def test_a_wiring_diagram_shows_events_and_riders():
    figure = compose.diagram("protected")
    assert_legible(figure)
    assert words(figure).count("event infect") == 2
    assert words(figure).count("2 riders on infect") == 2
    assert "1 rider on infect" in words(figure)


def test_counting_a_rule_adds_no_event_to_the_diagram():
    sir = compose.load("sir")
    assert words(compose.diagram(sir.counting("recover"), kind="wiring")) == words(compose.diagram(sir, kind="wiring"))


def test_a_rule_shows_its_roles_and_its_event():
    figure = compose.diagram("epidemic", rule="infect")
    assert_legible(figure)
    assert words(figure).count("source: Person") == words(figure).count("target: Person") == 3
    assert "event: infect" in words(figure)


def test_a_new_agent_has_its_role_only_on_the_right():
    model = compose.parse("%agent: A() %event: born(child:A) 'born' A(), child:A()+ @ 1")
    assert words(compose.diagram(model, rule="born")).count("child: A") == 1


def test_a_rider_is_drawn_with_its_factor():
    model = compose.load("protected")
    figure = compose.diagram(model, rider="vaccination")
    assert_legible(figure)
    assert {"rider on infect", "target: Person", "factor: 1 - efficacy"} <= set(words(figure))
    last = [rider for rider in model.riders if rider.module == "variant"][-1]
    assert words(compose.diagram(model, rider=f"variant:{last.place.line}")) == words(compose.diagram(last))
    assert_legible(compose.diagram("lockdown", rider="infect"))


@pytest.mark.parametrize(
    ("name", "message"), [("masks", r"ambiguous: write masks:\d+ or masks:\d+"), ("mask", r"no rider 'mask' \(it has")]
)
def test_a_rider_must_be_named_plainly(name, message):
    with pytest.raises(UsageError, match=message):
        compose.diagram("protected", rider=name)


def test_the_command_draws_a_rider(cli, tmp_path):
    assert cli("draw", "protected", "--rider", "vaccination", "-o", str(tmp_path / "rider.svg")).status == 0
    drawn = tmp_path / "drawn.svg"
    compose.diagram("protected", drawn, rider="vaccination")
    assert (tmp_path / "rider.svg").read_bytes() == drawn.read_bytes()


def test_jupyter_lists_events_roles_and_riders():
    page = display_bundle(compose.glue([compose.load("sir"), compose.load("vaccination")]))["text/html"]
    assert "infect(source:Person target:Person)" in page
    assert "source:Person(health{i}), target:Person(health{s/i}) @ beta / N" in page
    assert "%on: infect target:Person(vaccine{yes}) @ 1 - efficacy" in page
