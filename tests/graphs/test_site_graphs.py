import itertools
import math
import random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from compose import laws, parse, pattern
from compose.base.errors import ModelError
from compose.graphs.canonical import canonical, census, isomorphism
from compose.graphs.embeddings import Embedding, count, embeddings
from compose.graphs.overlaps import overlaps
from compose.graphs.pushouts import Dangling, Incompatible, pushout, pushout_complement
from compose.graphs.sitegraph import BOUND, FREE, Bond, BoundTo, disjoint_union
from compose.laws.random_rules import random_signature
from compose.laws.sampling import random_mixture, random_pattern
from compose.signatures.renaming import Renaming

RING = pattern("A(l[1] r[2]), A(l[2] r[3]), A(l[3] r[1])")


def passes(test, found, images, mixture):
    """One site's tests, as the Kappa manual words them."""
    if test.state not in (None, found.state):
        return False
    if test.counter and not test.counter[0] <= found.counter[0] <= test.counter[1]:
        return False
    if test.link in (None, FREE, BOUND):
        return test.link is None or (found.link is FREE) == (test.link is FREE)
    if found.link is FREE or found.link.site != test.link.site:
        return False
    if isinstance(test.link, BoundTo):
        return mixture[found.link.agent].type == test.link.type
    return found.link.agent == images[test.link.agent]


def test_embeddings_are_the_injections_that_pass_every_test():
    pick, found = random.Random(0).choice, 0
    for _ in range(150):
        signature = random_signature(pick)
        graph = random_pattern(pick, signature)
        mixture = random_mixture(pick, signature, [graph])
        expected = {
            images
            for images in itertools.permutations(range(len(mixture)), len(graph))
            if all(agent.type == mixture[image].type for agent, image in zip(graph, images, strict=True))
            and all(
                passes(site, mixture[image].site(site.name), images, mixture)
                for agent, image in zip(graph, images, strict=True)
                for site in agent.sites
            )
        }
        assert sorted(embedding.images for embedding in embeddings(graph, mixture)) == sorted(expected)
        found += len(expected)
    assert found > 150


@pytest.mark.parametrize(
    ("counted", "mixture", "number"),
    [
        ("A(x[1]), A(x[1])", "A(x[1]), A(x[1])", 2),
        ("A(l[1] r[2]), A(l[2] r[3]), A(l[3] r[1])", str(RING), 3),
        ("A(), A()", "A(), A(), A()", 9),
        ("A(l[1]), A(r[1])", "A(l[1] r[1])", 0),
        ("A(l[r.A])", "A(l[1] r[1])", 1),
        ("A(c{>=2})", "A(c{=1}), A(c{=2}), A(c{=3})", 2),
    ],
)
def test_counts_follow_kappa(counted, mixture, number):
    assert count(pattern(counted), pattern(mixture)) == number


def as_network(graph):
    network = nx.DiGraph()
    for position, agent in enumerate(graph):
        network.add_node(position, label=agent.type)
        for site in agent.sites:
            stub = None if isinstance(site.link, Bond) else site.link
            network.add_node((position, site.name), label=site._replace(link=stub))
            network.add_edge(position, (position, site.name))
        network.add_edges_from(((position, name), tuple(bond)) for name, bond in agent.bonds())
    return network


def test_canonical_forms_agree_with_networkx():
    signature = parse("%agent: A(l[r.A l.A] r[l.A])").signature
    pick = random.Random(1).choice
    graphs = [random_mixture(pick, signature) for _ in range(40)]
    verdicts = []
    for one, other in itertools.combinations(graphs, 2):
        same = nx.is_isomorphic(as_network(one), as_network(other), node_match=lambda a, b: a == b)
        assert (canonical(one) == canonical(other)) == same
        verdicts.append(same and one != other)
    assert any(verdicts)


@given(laws.mixtures() | laws.site_graphs(), st.randoms())
def test_a_shuffled_graph_is_isomorphic_with_a_witness(graph, source):
    shuffled = graph.restricted(source.sample(range(len(graph)), len(graph)))
    assert canonical(shuffled) == canonical(graph)
    assert isomorphism(graph, shuffled).is_valid


def test_two_triangles_are_not_a_hexagon():
    hexagon = pattern(", ".join(f"A(l[{i + 1}] r[{(i + 1) % 6 + 1}])" for i in range(6)))
    triangles = disjoint_union([RING, RING])
    assert isomorphism(triangles, hexagon) is None
    assert census(triangles) == {canonical(RING): 2}
    assert (hexagon.distance([0], [3]), triangles.distance([0], [3])) == (3, math.inf)


def glued(one, other):
    shared = pattern("A()")
    return pushout(Embedding(shared, pattern(one), [0]), Embedding(shared, pattern(other), [0]))[0].target


def test_a_pushout_says_all_that_either_side_says():
    union = glued("A(x[_] s{p} c{>=2})", "A(x[1] c{<=2}), B(y[1])")
    assert union == pattern("A(x[1] s{p} c{=2}), B(y[1])")


@pytest.mark.parametrize(
    ("one", "other"),
    [("A(s{p})", "A(s{u})"), ("A(x[.])", "A(x[_])"), ("A(c{>=3})", "A(c{<=2})"), ("A(x[y.C])", "A(x[1]), B(y[1])")],
)
def test_contradictory_graphs_have_no_pushout(one, other):
    with pytest.raises(Incompatible):
        glued(one, other)


def test_deleting_half_a_bond_has_no_complement():
    left = pattern("A()")
    with pytest.raises(Dangling, match="site x of A"):
        pushout_complement(Embedding(left.restricted([]), left, []), Embedding(left, pattern("A(x[1]), B(y[1])"), [0]))


def test_overlaps_are_counted_by_partial_injections_and_cut_down_by_rigidity():
    three = pattern("A(), A(), A()")
    assert len(list(overlaps(three, three))) == 1 + 9 + 18 + 6
    assert len(list(overlaps(RING, RING))) == 1 + 3


def test_a_renaming_reaches_bonds_states_and_binding_types():
    renaming = Renaming({("agent", "B"): "C", ("site", "B", "y"): "z", ("state", "A", "x", "p"): "q"})
    assert renaming.graph(pattern("A(x{p}[1] w[y.B]), B(y[1])")) == pattern("A(x{q}[1] w[z.C]), C(z[1])")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Z()", "agent Z is not declared"),
        ("A(z[.])", "has no site 'z'"),
        ("A(x{q})", "has no state 'q'"),
        ("A(c[.])", "is a counter"),
        ("A(x[1]), A(x[1])", "allows no bond"),
    ],
)
def test_a_signature_refuses_what_it_does_not_type(text, message):
    signature = parse("%agent: A(x{u p} c{=0 / += 2})").signature
    with pytest.raises(ModelError, match=message):
        signature.check(pattern(text))


@given(st.data())
def test_strategies_give_well_typed_graphs_that_read_back(data):
    signature = data.draw(laws.signatures())
    graph, mixture = data.draw(laws.site_graphs(signature)), data.draw(laws.mixtures(signature))
    for drawn in (graph, mixture):
        signature.check(drawn)
        assert pattern(str(drawn)) == drawn
    assert [signature.completed(agent) for agent in mixture] == list(mixture)
