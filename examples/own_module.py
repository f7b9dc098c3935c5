"""A module of your own, checked with the laws. The tests below also run under pytest; they need the extra `laws`."""

import sys
from pathlib import Path

from hypothesis import given, settings

import compose
from compose import laws

treatment = compose.parse(
    """
    %port: host Person(virus), Virus(person count)
    %open: uptake(load)

    %agent: Person(virus course)
    %agent: Virus(person count{=0 / += res + headroom})
    %agent: Course(person doses{=0 / += 3})

    %var: res 10
    %var: headroom 10

    'start'  Virus(person[1] count{=load}), Person(virus[1] course[./2]), Course(person[2] doses{=3})+ @ uptake(load)
    'dose'   Virus(person[1] count{-=1}), Person(virus[1] course[2]), Course(person[2] doses{-=1}) @ 2
    'finish' Course(doses{=0})- @ 1
    """,
    name="treatment",
)
treated = compose.glue([compose.load("epidemic"), treatment])
seeded = settings(max_examples=20, derandomize=True, database=None, deadline=None)


@seeded
@given(laws.mixtures(treated))
def test_treatment_adds_its_events_and_changes_no_others(mixture):
    laws.check_additivity(treated, mixture)


@seeded
@given(laws.mixtures(treatment), laws.site_graphs(treatment))
def test_every_moment_equation_is_exact(mixture, pattern):
    laws.check_moments(treatment, pattern, mixture)


if __name__ == "__main__":
    out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
    out.mkdir(parents=True, exist_ok=True)
    test_treatment_adds_its_events_and_changes_no_others()
    test_every_moment_equation_is_exact()
    report = "".join(f"{law}: {cases} cases\n" for law, cases in laws.check(treatment).items())
    (out / "own_module.txt").write_text(report)
    print(report, end="")
