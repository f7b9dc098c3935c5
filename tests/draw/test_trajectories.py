import numpy as np
import pytest
from legibility import assert_legible, words

import compose
from compose.base.errors import UsageError
from compose.draw.selection import select
from compose.draw.trajectories import check_plot
from compose.model.closing.closing import close

NAN, INF = np.nan, np.inf


def observing(*names):
    return close(compose.parse("%agent: A()\n" + "".join(f"%obs: '{name}' |A()|\n" for name in names)))


def result_of(model, values, times=None):
    """A result whose values are given, indexed by run, time and observable."""
    values = np.asarray(values, float)
    times = np.arange(values.shape[1], dtype=float) if times is None else np.asarray(times, float)
    return compose.Result(model, tuple(compose.Trace(times, run) for run in values), "reference", 0)


def band(collection, time):
    vertices = np.concatenate([path.vertices for path in collection.get_paths()])
    heights = vertices[vertices[:, 0] == time, 1]
    return heights.min(), heights.max()


@pytest.fixture(scope="module")
def epidemic():
    return close(compose.load("epidemic", set={"N": 20}))


def test_the_epidemic_shows_s_i_and_r(epidemic):
    figure = result_of(epidemic, np.ones((2, 3, 56))).plot()
    assert [line.get_label() for line in figure.axes[0].lines] == ["S", "I", "R"]
    assert any("53 of 56 observables" in text for text in words(figure))
    assert_legible(figure)


@pytest.mark.parametrize(
    ("names", "lines", "histograms", "left_out"),
    [
        (["a", "x0", "x1", "x2", "x3"], ["a", "x0", "x1", "x2", "x3"], [], 0),
        ([*(f"V{n}" for n in range(21)), "S", "I1", "I2"], ["S", "I1", "I2"], [], 21),
        ([f"load_{n}" for n in range(21)], [], ["load"], 0),
        (list("abcdefghijk"), list("abcdefgh"), [], 3),
    ],
)
def test_a_readable_few(names, lines, histograms, left_out):
    chosen = select(observing(*names))
    assert (list(chosen.lines), [h.name for h in chosen.histograms], chosen.left_out) == (lines, histograms, left_out)


@pytest.mark.parametrize("show", ["R,V3,A", ["R", "V3", "A"], ["R, V3", "A{n}", "R", "A"]])
def test_show_takes_names_lists_and_histograms(epidemic, show):
    chosen = select(epidemic, show)
    assert (chosen.lines, chosen.left_out) == (("R", "V3"), 0)
    assert [list(histogram.levels) for histogram in chosen.histograms] == [[f"A{n}" for n in range(21)]]


def test_an_observable_wins_over_a_list_or_a_histogram_of_its_name():
    model = observing("a", "b", "a,b", "V", "V0", "V1", "V2", "V3")
    assert select(model, ["a,b", "V"]).lines == ("a,b", "V")
    assert len(select(model, "V{n}").histograms) == 1


def test_a_histogram_over_two_counters_with_negative_values():
    model = compose.parse("%agent: A(c{=-1 / += 0} d{=0 / += 1}) %obs: 'H{i}_{j}' |A(c{=i} d{=j})|")
    (histogram,) = select(close(model), "H").histograms
    assert histogram.levels == {"H-1_0": "-1, 0", "H-1_1": "-1, 1", "H0_0": "0, 0", "H0_1": "0, 1"}


@pytest.mark.parametrize(
    ("path", "show", "message"),
    [
        ("a.gif", None, "must end in"),
        (None, "S,r", "no observable 'r' to show; did you mean 'R'"),
        (None, "nothing", r"there are S, I, R, V, A, B\)"),
        (None, ",", "no observable ','"),
        (None, [3], "by name"),
        (None, [f"{c}{n}" for c in "VA" for n in range(21)], "at most 30"),
    ],
)
def test_a_plot_is_checked_before_the_run(epidemic, path, show, message):
    with pytest.raises(UsageError, match=message):
        check_plot(epidemic, path, show)


def test_no_observables():
    with pytest.raises(UsageError, match="has no observables to plot"):
        result_of(observing(), np.ones((1, 2, 0))).plot()


def test_envelopes_are_one_and_two_standard_deviations():
    axes = result_of(observing("a"), [[[8], [0]], [[10], [1]], [[12], [2]]]).plot().axes[0]
    assert axes.lines[0].get_ydata().tolist() == [10, 1]
    assert [band(envelope, 0) for envelope in axes.collections] == [(6, 14), (8, 12)]
    assert band(axes.collections[0], 1) == (0, 3)


def test_an_envelope_goes_below_zero_only_where_the_observable_does():
    axes = result_of(observing("a"), [[[-1], [0]], [[0], [1]], [[1], [2]]]).plot().axes[0]
    assert band(axes.collections[0], 1) == (-1, 3)


def test_one_run_has_no_envelope():
    figure = result_of(observing("a"), [[[1], [2]]]).plot()
    assert not figure.axes[0].collections
    assert "One run." in words(figure)


def test_a_histogram_has_time_across_and_levels_upwards():
    values = np.arange(24).reshape(2, 3, 4)
    figure = result_of(observing("V10", "V2", "V1", "V0"), values).plot(show="V")
    assert figure.axes[0].images[0].get_array().tolist() == values.mean(axis=0).T[::-1].tolist()
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["0", "1", "2", "10"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("column", [[1, NAN, 2, INF, -INF], [NAN] * 3, [1e308, -1e308, 1e200], [0, 0], [5]])
def test_awkward_values(tmp_path, column):
    values = np.multiply.outer(np.multiply.outer([1, 0.5], column), np.ones(4))
    figure = result_of(observing("V0", "V1", "V2", "V3"), values).plot(tmp_path / "a.png", "V0,V")
    assert any("Gaps" in text for text in words(figure)) == (len(column) > 2)
    assert_legible(figure)


def test_a_value_between_gaps_is_marked():
    line = result_of(observing("a"), [[[1], [NAN], [2], [3]]]).plot().axes[0].lines[0]
    assert line.get_markevery() == [True, False, False, False]


@pytest.mark.filterwarnings("error")
def test_the_fullest_plot_is_legible():
    lines = ["$x^$", "_a", "W" * 200, *(f"line {chr(65 + n)}" for n in range(27))]
    stems = [f"{'long ' * 9}{letter}" for letter in "abcdefgh"]
    model = observing(*lines, *(f"{stem}{n}" for stem in stems for n in range(4)))
    figure = result_of(model, np.random.default_rng(0).random((2, 3, 62)) * 1e7, [0, 1, 5]).plot(show=lines + stems)
    assert {"$x^$", "_a"} <= set(words(figure))
    assert_legible(figure)
