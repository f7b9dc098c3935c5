"""The library's riders against equations written out by hand."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import compose

RIDERS = ["vaccination", "masks", "variant", "lockdown", "self-isolation"]
TIMES = np.arange(0, 61, 10)


def glued(*names):
    return compose.glue([compose.load(name) for name in names])


def means(model, **values):
    return compose.run(model, 60, 10, engine="ode", set=values).mean()


def solved(slopes, start):
    return solve_ivp(slopes, (0, 60), start, t_eval=TIMES, rtol=1e-10, atol=1e-10, max_step=0.5).y


@pytest.mark.parametrize("disease", ["sir", "seir", "epidemic"])
@pytest.mark.parametrize("riders", [*([name] for name in RIDERS), RIDERS], ids=" ".join)
def test_each_glues_unchanged_and_without_a_warning(disease, riders):
    with warnings.catch_warnings(action="error"):
        result = compose.run(glued(disease, *riders), 15, 15, seed=1, engine="graph", set={"N": 300}, count="infect")
    assert result["infect"][0, -1] > 0


def test_a_vaccine_that_is_leaky_and_wanes():
    def slopes(_, y):
        bare, covered, ill = y
        force, moved = 0.3 * ill / 1000, 0.02 * bare - 0.003 * covered
        return [-force * bare - moved, moved - 0.2 * force * covered, force * (bare + 0.2 * covered) - 0.1 * ill]

    np.testing.assert_allclose(means(glued("sir", "vaccination"))["I"], solved(slopes, [990, 0, 10])[2], rtol=1e-6)


def test_masks_on_both_sides():
    def slopes(_, y):
        well, ill = y[:2], y[2:]
        new = 0.3 / 1000 * (ill @ [1, 0.5]) * well * [1, 0.7]
        return [*(0.02 * (well[::-1] - well) - new), *(0.02 * (ill[::-1] - ill) + new - 0.1 * ill)]

    np.testing.assert_allclose(means(glued("sir", "masks"))["I"], solved(slopes, [990, 0, 10, 0])[2:].sum(0), rtol=1e-6)


def test_a_variant_is_inherited():
    def slopes(_, y):
        new = 0.3 / 1000 * y[0] * y[1:3] * [1, 1.5]
        return [-new.sum(), *(new - 0.1 * y[1:3]), *new]

    found = means(glued("sir", "variant"))[["wild_cases", "variant_cases"]]
    np.testing.assert_allclose(found.T, solved(slopes, [990, 9, 1, 0, 0])[3:], rtol=1e-6)


@pytest.mark.parametrize("begin, days", [(20, 30), (0, 10), (10, 0)])
def test_a_lockdown_begins_and_ends(begin, days):
    def slopes(time, y):
        new = 0.3 / 1000 * y[0] * y[1] * (0.3 if begin < time < begin + days else 1)
        return [-new, new - 0.1 * y[1]]

    found = means(glued("sir", "lockdown"), lockdown_start=begin, lockdown_days=days)["I"]
    np.testing.assert_allclose(found, solved(slopes, [990, 10])[1], rtol=1e-5)


def test_self_isolation_cuts_the_contacts_of_cases():
    def slopes(_, y):
        well, free, unaware, isolated = y
        new = 0.3 / 1000 * well * (free + unaware + 0.1 * isolated)
        return [-new, 0.1 * (unaware + isolated - free), new - 0.4 * unaware, 0.2 * unaware - 0.2 * isolated]

    found = means(glued("sir", "self-isolation"))["I"]
    np.testing.assert_allclose(found, solved(slopes, [990, 10, 0, 0])[1:].sum(0), rtol=1e-6)


def test_two_strains_protect_from_each_other():
    def slopes(_, y):
        people, change = y.reshape(3, 3), np.zeros((3, 3))
        for own, out, beta in ((people, change, 0.3), (people.T, change.T, 0.25)):
            new = beta / 1000 * own[1].sum() * own[0] * [1, 0.3, 0.3]
            out += np.array([-new, new - 0.1 * own[1], 0.1 * own[1]])
        return change.ravel()

    exact = solved(slopes, [980, 10, 0, 10, 0, 0, 0, 0, 0]).reshape(3, 3, -1)
    np.testing.assert_allclose(means("two-strains")[["I", "I2"]].T, [exact[1].sum(0), exact[:, 1].sum(0)], rtol=1e-6)
