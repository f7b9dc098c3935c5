from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["epidemic"], "wiring"),
        (["immune"], "contact map"),
        (["epidemic", "--kind", "influence"], "spread.infect"),
        (["epidemic", "--rule", "clear"], "rate: k_clear"),
        (["epidemic", "--swap", "immune=simple-immune"], "from simple-immune"),
        (["epidemic", "--pattern", "Person(virus[.])"], "free"),
        (["--pattern", "Kinase(x[1]), B(y[1])"], "Kinase"),
    ],
)
def test_draw(cli, arguments, shown):
    assert cli("draw", *arguments, "-o", "a.svg") == (0, "", "The picture is in a.svg\n")
    assert f"<!-- {shown} -->" in Path("a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([], 2, "give a MODEL"),
        (["--pattern", "A()", "--kind", "contact"], 2, "give a MODEL"),
        (["epidemic", "--kind", "map"], 2, "there are wiring, contact, influence"),
        (["epidemic", "--rule", "infekt"], 2, "did you mean 'infect'"),
        (["epidemic", "--rule", "clear", "--kind", "contact"], 2, "only one of kind and rule"),
        (["--pattern", "A(x[1])"], 1, "<pattern>:1:"),
        (["absent.ka"], 1, "no such file"),
    ],
)
def test_a_refusal_leaves_the_old_picture(cli, arguments, status, message):
    Path("a.png").write_text("old")
    done = cli("draw", *arguments, "-o", "a.png")
    assert (done.status, Path("a.png").read_text()) == (status, "old")
    assert message in done.err
