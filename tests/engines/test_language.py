"""What each feature of Kappa does in a run, against closed forms, on every exact engine that accepts the model."""

import math

import numpy as np
import pytest
from support import assert_mean

import compose
from compose.base.errors import ModelError

AGENTS = "%agent: A(x y s{u p}) %agent: B(x) %agent: W() %token: t\n"
COUNTS = "%obs: a |A()| %obs: p |A(s{p})| %obs: w |W()| %obs: 'tokens' |t|\n"
COUNTER = "%agent: C(c{=-2 / += 3}) %obs: 'c{n}' |C(c{=n})|\n"


@pytest.fixture(params=["reference", "species", "graph", "kasim"])
def engine(request):
    if request.param == "kasim":
        pytest.importorskip("kappy")
    return request.param


@pytest.fixture
def simulate(engine):
    def run(text, until, every=None, runs=1):
        try:
            simulator = compose.prepare(compose.parse(AGENTS + COUNTS + text), engine)
        except compose.Declined as declined:
            if engine in ("reference", "graph"):
                raise
            pytest.skip(declined.message)
        return simulator.run(until, every or until, runs=runs, seed=1, jobs=1, progress=False)

    return run


def assert_binomial(samples, trials, chance):
    assert_mean(samples, trials * chance, math.sqrt(trials * chance * (1 - chance)))


def assert_poisson(samples, mean):
    assert_mean(samples, mean, math.sqrt(mean))


def test_rows_follow_all_that_happens_at_their_time(simulate):
    result = simulate("%init: 2 A() A(s{u/p}) @ inf %mod: alarm 0.1 do $ADD 1 A(); repeat [true]", 0.4, 0.1)
    assert result["p"].tolist() == result["a"].tolist() == [[3, 4, 5, 6, 7]]


def test_the_last_row_is_at_the_end_and_time_reads_the_rows_own(simulate):
    result = simulate("%init: 1 A() A()- @ 100 %obs: now [T] %obs: left [Tmax] - now %obs: events [E]", 2.5, 1)
    assert result["now"].tolist() == [[0, 1, 2, 2.5]]
    assert result["left"].tolist() == [[2.5, 1.5, 0.5, 0]]
    assert result["events"].tolist() == [[0, 1, 1, 1]]


def test_counts_are_embeddings_and_components_multiply(simulate):
    result = simulate(
        """%init: 1 A(x[1]), A(x[1]) %init: 1 A(x[1] y[2]), A(x[2] y[3]), A(x[3] y[1]) %init: 1 A(x[1] y[1])
        %obs: dimer |A(x[1]), A(x[1])| %obs: chain |A(x[1]), A(y[1])| %obs: loop |A(x[1] y[1])|
        %obs: typed |A(x[y.A])| %obs: pairs |A(), A()|
        %obs: infinite 1 / w %obs: undefined w / w %obs: power a ^ loop ^ a""",
        1,
    )
    np.testing.assert_array_equal(result.values[0, -1, 4:], [2, 3, 1, 4, 36, math.inf, math.nan, 6])


def test_a_rule_fires_once_for_each_embedding_and_never_on_a_clash(simulate):
    assert_poisson(simulate("%init: 3 A() A(), A(), W()+ @ 10", 2, runs=3)["w"][:, -1], 3 * 2 * 10 * 2)


def test_a_rule_that_changes_nothing_is_an_event(simulate):
    assert_poisson(simulate("%init: 2 A() A() @ 50 %obs: events [E]", 2, runs=2)["events"][:, -1], 200)


@pytest.mark.parametrize(
    ("rule", "free_b"),
    [("A()-", 3), ("A(x[_/.])", 3), ("A(x[x.B/.] s{u/p})", 3), ("A(x[#/1] y[./1] s{u/p})", 3), ("A(x[_] s{u/p})", 0)],
)
def test_side_effects_free_partners_that_the_rule_does_not_name(simulate, rule, free_b):
    result = simulate(f"%init: 3 A(x[1]), B(x[1]) {rule} @ 100 %obs: free |B(x[.])| %obs: b |B()|", 1)
    assert (result["free"][0, -1], result["b"][0, -1]) == (free_b, 3)


def test_a_bond_cannot_be_kept_at_one_end_and_freed_at_the_other(simulate):
    rules = "A(x[_/.] s{u/p}), B(x[_]) @ 100"
    assert simulate(f"%init: 1 A(x[1]), B(x[1]) {rules}", 1)["p"][0, -1] == 0
    assert simulate(f"%init: 2 A(x[1]), B(x[1]) {rules}", 1)["p"][0, -1] == 1


@pytest.mark.parametrize(("rate", "expected"), [("1 {30}", 31), ("1 {30:2}", 31), ("1 {30:1.9}", 2), ("{0} 30", 30)])
def test_a_pair_is_unary_within_its_horizon(simulate, rate, expected):
    chain = "%init: 1 A(s{p} x[1]), A(x[1] y[2]), B(x[2]) %init: 1 B()"
    until = 120 / expected
    assert_poisson(simulate(f"{chain} A(s{{p}}), B(), W()+ @ {rate}", until, runs=2)["w"][:, -1], 120)


def test_a_pair_turns_binary_when_a_distant_agent_is_deleted(simulate):
    result = simulate(
        """%init: 1 A(s{p} x[1]), A(x[1] y[2]), B(x[2]) A(s{p}), B(), W()+ @ 100 {0}
        %mod: alarm 1 do $DEL 1 A(s{u});""",
        2,
        1,
    )
    assert result["w"][0, 1] == 0
    assert_poisson(result["w"][:, 2], 100)


def test_infinite_rates_tie_rule_by_rule(simulate):
    text = "%init: 40 A() %init: 9 B() A(s{u/p}) @ inf A(s{u})-, B() @ inf"
    assert_binomial(simulate(text, 1, runs=3)["p"][:, 0], 40, 0.5)


def test_an_infinite_rule_that_only_clashes_lets_time_pass(simulate):
    assert_poisson(simulate("%init: 1 A() A()-, A()- @ inf W()+ @ 50", 2)["w"][:, -1], 100)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [("50 * [T]", 100), ("100 * [exp] (-2 * [T])", 50 * (1 - math.exp(-4))), ("[T] > 1.5 [?] 160 [:] 0", 80)],
)
def test_a_rate_that_reads_time_is_integrated(simulate, rate, integral):
    assert_poisson(simulate(f"%var: k {rate} 'r' | 1 t @ k", 2)["tokens"][:, -1], integral)


def test_a_rate_follows_counts_through_variables(simulate):
    text = "%init: 40 A() %var: k 0.5 * left %var: left a - p A(s{u/p}) @ 2 * k / [max] 1 left"
    assert_binomial(simulate(text, 1, runs=3)["p"][:, -1], 40, 1 - math.exp(-1))


def test_tokens_never_block_a_rule_and_amounts_are_read_before_the_event(simulate):
    result = simulate("%init: 3 A() %init: 0.5 t A() | a t, 1 t -> . | 0.25 t @ 100", 1)
    assert result["tokens"].tolist() == [[0.5, 0.5 - (3 + 2 + 1) - 3 * 0.75]]


def test_a_rate_can_read_a_token(simulate):
    result = simulate("%init: 5 t W()+ | (-1) t @ 100 * |t|", 1)
    assert (result["w"][0, -1], result["tokens"][0, -1]) == (5, 0)


def test_a_step_below_the_minimum_does_not_match(simulate):
    result = simulate(COUNTER + "%init: 2 C(c{=3}) %init: 1 C(c{=2}) C(c{-=2}) @ 100", 1)
    assert (result["c-1"][0, -1], result["c-2"][0, -1]) == (2, 1)


def test_counter_tests_combine_and_a_zero_rate_guards_the_maximum(simulate):
    rules = "C(c{<=-2 / +=1}) @ 100 C(c{=v >=0 / +=1}) @ 100 * (3 - v)"
    result = simulate(COUNTER + f"%init: 2 C() %init: 1 C(c{{=0}}) {rules} %obs: low |C(c{{<=0}})|", 1)
    assert [result[name][0, -1] for name in ("c-1", "c3", "low")] == [2, 1, 2]


def test_each_embedding_has_the_rate_and_amount_of_its_own_counters(simulate):
    text = COUNTER + "%init: 1 C(c{=1}) %init: 1 C(c{=3}) C(c{=i}), C(c{=j}), W()+ | (i * j) t @ 2 * (2 + i + j ^ 2)"
    result = simulate(text, 3, runs=2)
    assert_poisson(result["w"][:, -1], 3 * 2 * (12 + 6))
    assert (result["tokens"] == 3 * result["w"]).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (COUNTER + "%init: 1 C() C(c{+=1}) @ 100", "counter c of C past its maximum of 3"),
        (COUNTER + "%init: 1 C() C(c{=v / +=2}) @ 100 + v", "counter c of C past its maximum of 3"),
        (COUNTER + "%init: 1 C(c{=3}) %mod: alarm 0.5 do $APPLY 1 C(c{+=1});", "past its maximum"),
        ("%init: 3 A() A()- @ 100 * (a - 1.5)", "negative"),
        ("%init: 1 A() %var: k 1 A() @ k %mod: alarm 0.5 do $UPDATE k -1;", "negative"),
        ("%init: 1 A() A(s{u}) <-> A(s{p}) @ inf, inf", "time stands still"),
    ],
)
def test_run_time_errors(simulate, text, cause):
    with pytest.raises(ModelError, match=cause):
        simulate(text, 1)


def test_an_undefined_rate_is_an_error_only_on_a_rule_that_has_embeddings(simulate, engine):
    assert simulate("%init: 3 A() A()- @ 100 * a / a", 1)["a"][0, -1] == 0
    if engine != "kasim":
        with pytest.raises(ModelError, match="NaN"):
            simulate("%init: 3 A() A()- @ w / w", 1)


@pytest.mark.parametrize(
    ("intervention", "counts"),
    [
        ("alarm 2 do $ADD 1 W();", [0, 0, 1, 1, 1, 1]),
        ("alarm 2 do $ADD 1 W(); repeat [false]", [1, 1, 1, 1, 1, 1]),
        ("alarm 2 do $ADD 1 W(); repeat [true]", [1, 1, 2, 2, 3, 3]),
        ("alarm 1 [T] > 1.5 do $ADD 1 W(); repeat w < 2", [0, 0, 1, 2, 2, 2]),
        ("alarm 1 [T] = 3 do $ADD 2.5 W();", [0, 0, 0, 3, 3, 3]),
        ("[true] do $ADD 1 W(); repeat [true]", [1, 1, 1, 1, 1, 1]),
        ("[T] > 1 do $ADD 1 W();", [0, 1, 1, 1, 1, 1]),
        ("do $ADD 3 W(); %mod: alarm 2 do $DEL 2 W(); %mod: alarm 4 do $DEL inf W();", [3, 3, 1, 1, 0, 0]),
        ("do $ADD 2 W(); %mod: alarm 1 do $APPLY w W()+; %mod: alarm 3 do $ADD -1 W();", [2, 4, 4, 4, 4, 4]),
        ("alarm 1 do $ADD 1 W(); %mod: alarm 1 do $APPLY w W()+;", [0, 2, 2, 2, 2, 2]),
        ("w = 1 do $ADD 10 W(); %mod: alarm 2 do $ADD 1 W();", [0, 0, 11, 11, 11, 11]),
        ("|t| > 1 do $ADD 1 W(); %mod: alarm 3 do (t <- 2)", [0, 0, 0, 1, 1, 1]),
    ],
)
def test_when_interventions_fire_in_a_model_without_events(simulate, intervention, counts):
    assert simulate(f"%mod: {intervention}", 5, 1)["w"].tolist() == [counts]


def test_an_intervention_runs_once_after_every_event(simulate):
    text = "%init: 5 A() A()- @ 100 %var: n 0 %plot: n %mod: [true] do $UPDATE n n + 1; repeat [true]"
    assert simulate(text, 1)["n"].tolist() == [[1, 6]]


def test_an_update_freezes_a_formula_and_renews_the_rates(simulate):
    text = "%var: k 0 %var: twice 2 * k W()+ @ twice %var: frozen w %plot: frozen "
    result = simulate(text + "%mod: alarm 1 do $UPDATE k 50; $UPDATE frozen frozen + 7;", 2, 1)
    assert (result["w"][0, 1], result["frozen"].tolist()) == (0, [[0, 7, 7]])
    assert_poisson(result["w"][:, 2], 100)


def test_del_picks_embeddings_uniformly_and_frees_partners(simulate):
    text = "%init: 10 A(s{p} x[1]), B(x[1]) %init: 30 A() %obs: free |B(x[.])| %mod: do $DEL 20 A();"
    result = simulate(text, 1, runs=12)
    assert (result["free"] == 10 - result["p"]).all()
    assert_mean(result["p"][:, 0], 5, math.sqrt(20 * 0.25 * 0.75 * 20 / 39))


def test_stop_skips_later_effects_and_rows_hold_the_last_state(simulate):
    result = simulate("W()+ @ 100 %mod: w = 5 do $ADD 1 A(); $STOP; $ADD 1 A();", 2, 1)
    assert (result["w"].tolist(), result["a"].tolist()) == ([[0, 5, 5]], [[0, 1, 1]])
    assert 0 < result.traces[0].stopped < 1


def test_plotentry_adds_a_row_at_once(simulate):
    (trace,) = simulate("%mod: alarm 0.5 do $ADD 1 A(); $PLOTENTRY; $ADD 1 A();", 1).traces
    assert (trace.times.tolist(), trace.values[:, 0].tolist()) == ([0, 0.5, 1], [0, 1, 2])


def test_print_joins_text_and_numbers(simulate):
    effects = '$ADD 1 A(); $PRINT "a=" . a; $PRINTF ([T] . " " . a / 4) > "log" . 1;'
    (trace,) = simulate(f"%mod: alarm 1 do {effects} repeat a < 2", 3).traces
    assert (trace.printed, trace.files) == ("a=1\na=2\n", {"log1": "0 0.25\n1 0.5\n"})


def test_a_snapshot_reads_back_as_the_state(simulate):
    text = COUNTER + "%init: 3 A() %init: 2 B() %init: 1 C(c{=1}) A(x[./1]), B(x[./1]) | 0.5 t @ 100 "
    result = simulate(text + '%mod: alarm 1 do $SNAPSHOT "early"; %mod: alarm 2 do $STOP "last.ka";', 3)
    files = result.traces[0].files
    assert set(files) == {"early.ka", "last.ka"}
    again = simulate(COUNTER + files["last.ka"] + "%obs: bound |A(x[_])|", 1)
    assert again.values[0, 0].tolist() == [*result.values[0, -1], 2]


def test_tokens_and_interventions_glue_like_everything_else(engine):
    part = "%token: pool %token: own %port: p pool %var: k 0 %obs: total |pool| + |own| / 100 + k / 10 "
    effects = "$UPDATE k k + 1; own <- k; pool <- |pool| + 10;"
    modules = {
        name: compose.parse(part + f"%mod: alarm {period} do {effects} repeat [true]")
        for name, period in (("daily", 1), ("seldom", 5))
    }
    result = compose.run(compose.glue(modules, {"p": ["daily.p", "seldom.p"]}), 2, 2, engine=engine, progress=False)
    assert result.values[0, -1].tolist() == pytest.approx([40.33, 40.11])


def test_a_run_starts_at_t0(simulate):
    result = simulate('%def: "T0" "1.5" %mod: alarm 1 do $ADD 1 W(); repeat [true]', 3.5, 1)
    assert (result.times.tolist(), result["w"].tolist()) == ([1.5, 2.5, 3.5], [[0, 1, 2]])


@pytest.mark.parametrize("name", ["../out.txt", "/out.txt", "sub/../../out.txt", "C:out.txt", "..\\out.txt"])
def test_a_model_cannot_name_a_file_outside_its_folder(simulate, name):
    with pytest.raises(ModelError, match="only inside the output folder"):
        simulate(f'%mod: do $PRINT "x" > "{name}";', 1)


def test_files_go_beside_the_output(cli, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "m.ka").write_text('%var: k 2 %plot: k %mod: do $PRINT k > "sub/k.txt";')
    assert cli("run", "m.ka", "--engine", "reference", "-o", "out/m.csv").status == 0
    assert (tmp_path / "out/sub/k.txt").read_text() == "2\n"
    assert not (tmp_path / "sub").exists()


def test_a_link_does_not_lead_a_model_out_of_its_folder(cli, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/link").symlink_to(tmp_path)
    (tmp_path / "m.ka").write_text('%mod: do $PRINT "x" > "link/escaped.txt";')
    assert cli("run", "m.ka", "--engine", "reference", "-o", "out/m.csv").status == 1
    assert not (tmp_path / "escaped.txt").exists()
