"""The cases with exact answers in cases/ and event_cases/, on each engine."""

import re
from pathlib import Path

import pytest
from support import assert_mean

import compose

HERE = Path(__file__).parent
CASES = sorted([*HERE.glob("cases/*.ka"), *HERE.glob("event_cases/*.*")])


def test_the_cases_are_there():
    assert len(CASES) >= 32


@pytest.mark.parametrize("engine", ["species", "graph"])
@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_case(case, engine):
    text = case.read_text(encoding="utf-8")
    if refusal := re.search(r"refuse: (?:line (\d+) )?mentions (\S+)", text):
        place = f"{case.name}:{refusal[1]}:" if refusal[1] else ""
        with pytest.raises(compose.ComposeError, match=f"{place}.*{refusal[2]}"):
            compose.prepare(case, engine)
        return
    until = float(re.search(r"until: (\S+)", text)[1])
    counted = re.findall(r"flags: --count (\S+)", text)
    try:
        result = compose.run(case, until, until / 10, runs=400, seed=1, engine=engine, count=counted)
    except compose.Declined as error:
        assert engine == "species"
        pytest.skip(str(error))
    for name, time, mean, sd in re.findall(r"expect: (\S+) at (\S+) mean (\S+) sd (\S+)", text):
        assert_mean(result[name][:, round(10 * float(time) / until)], float(mean), float(sd))
