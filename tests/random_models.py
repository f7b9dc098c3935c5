"""Small random Kappa models, as text, with every feature that an engine must get right."""

import itertools

BOND_SCHEMES = [
    [("A.x", "B.x")],
    [("A.x", "A.x")],
    [("A.x", "B.x"), ("A.x", "A.x")],
    [("A.x", "B.x"), ("A.y", "B.y")],
    [("A.x", "A.y"), ("B.x", "B.x")],
    [("A.x", "A.x"), ("A.y", "A.y"), ("A.y", "B.x")],
]
SIGNATURE = "%agent: A(x{u p} y c{=-1 / += 1})\n%agent: B(x y s{u p})\n%token: t\n"
STATES = {"A": "x", "B": "s"}


def _pairing(rng, scheme, types, ends, share):
    """Random disjoint bonds among these (position, site) ends."""
    ends, bonds = rng.sample(ends, len(ends)), []
    for one, other in itertools.combinations(ends, 2):
        kinds = tuple(f"{types[position]}.{site}" for position, site in (one, other))
        taken = {end for bond in bonds for end in bond}
        if (kinds in scheme or kinds[::-1] in scheme) and not {one, other} & taken and rng.random() < share:
            bonds.append((one, other))
    return bonds


def _labels(bonds, first):
    return {end: str(number) for number, bond in enumerate(bonds, first) for end in bond}


def _stub(rng, scheme, end):
    partners = [b for one, other in scheme for a, b in ((one, other), (other, one)) if a == end]
    return rng.choice(["", "", ".", ".", "_", *(".".join(partner.split(".")[::-1]) for partner in partners[:1])])


def _agent(kind, links, inner, fate=""):
    sites = [
        site + (f"{{{inner[site]}}}" if inner.get(site) else "") + (f"[{links[site]}]" if links.get(site) else "")
        for site in ("x", "y", "s" if kind == "B" else "c")
    ]
    return f"{kind}({' '.join(sites)}){fate}"


def _complex(rng, scheme):
    types = rng.choices("AB", k=rng.randint(1, 4))
    labels = _labels(_pairing(rng, scheme, types, list(itertools.product(range(len(types)), "xy")), 0.5), 1)
    return ", ".join(
        _agent(kind, {site: labels.get((i, site)) for site in "xy"}, _values(rng, kind)) for i, kind in enumerate(types)
    )


def _values(rng, kind):
    return {STATES[kind]: rng.choice("up"), "c": f"={rng.randint(-1, 1)}"}


def _rule(rng, scheme):
    types = rng.choices("AB", k=rng.randint(1, 3))
    fates = rng.choices(["", "-", "+"], [8, 1, 1], k=len(types))
    ends = list(itertools.product(range(len(types)), "xy"))
    old_bonds = _pairing(rng, scheme, types, [end for end in ends if fates[end[0]] != "+"], 0.3)
    kept_bonds = [bond for bond in old_bonds if all(fates[i] == "" for i, _ in bond) and rng.random() < 0.5]
    old, kept = _labels(old_bonds, 1), {end for bond in kept_bonds for end in bond}
    free = [end for end in ends if fates[end[0]] != "-" and end not in kept]
    new = _labels(_pairing(rng, scheme, types, free, 0.25), 10)
    agents, counters = [], []
    for i, (kind, fate) in enumerate(zip(types, fates, strict=True)):
        if fate == "+":
            agents.append(_agent(kind, {site: new.get((i, site)) for site in "xy"}, _values(rng, kind), fate))
            continue
        links = {}
        for site in "xy":
            links[site] = old.get((i, site)) or _stub(rng, scheme, f"{kind}.{site}")
            if (i, site) in free and ((i, site) in new or (i, site) in old or rng.random() < 0.1):
                links[site] = f"{links[site] or '#'}/{new.get((i, site), '.')}"
        state = rng.choice(["", "", "u", "p", *(() if fate else ("u/p", "p/u", "#/p"))])
        counter = rng.choice(["", "", ">=0", f"=n{i}", *(() if fate else ("<=0 / +=1", "-=1", f"=n{i} / -=1"))])
        counters += [f"n{i}"] if kind == "A" and "n" in counter else []
        agents.append(_agent(kind, links, {STATES[kind]: state, "c": counter}, fate))
    components = _components([i for i, fate in enumerate(fates) if fate != "+"], old_bonds)
    unary = rng.choice(["", " {1.5}", " {2:1}", " {3:2}"]) if components == 2 else ""
    return f"{', '.join(agents)}{rng.choice(['', '', '', ' | 1 t'])} @ {_rate(rng, counters)}{unary}"


def _components(positions, bonds):
    group = {position: {position} for position in positions}
    for (one, _), (other, _) in bonds:
        merged = group[one] | group[other]
        group |= dict.fromkeys(merged, merged)
    return len({frozenset(members) for members in group.values()})


def _rate(rng, counters):
    rates = ["k", "0.7", "0.3 * |B()|", "1 / (1 + |t|)", "|A(x[_]), B()| + 1"]
    for name in counters:
        rates += [f"k * ({name} + 1)", f"{name} > 0 [?] k [:] 0", f"{name} + 1 + |A(x{{p}})|", f"2 ^ {name} * |A()|"]
    if len(counters) > 1:
        rates += [f"({counters[0]} - {counters[1]}) ^ 2", f"({counters[0]} + 1) * ({counters[1]} + 2)"] * 3
    return rng.choice(rates)


def _binding(one, other):
    """Random rules alone often come to a halt; this keeps a mixture changing."""
    (a, x), (b, y) = one.split("."), other.split(".")
    return f"{a}({x}[.]), {b}({y}[.]) <-> {a}({x}[1]), {b}({y}[1]) @ 1, 0.8"


def random_model(rng):
    scheme = rng.choice(BOND_SCHEMES)
    rules = [_rule(rng, scheme) for _ in range(rng.choice([1, 2, 3, 4, 10]))]
    rules += [_binding(*bond) for bond in scheme if rng.random() < 0.5] + ["A(x{#/u}) @ 0.2"] * rng.randint(0, 1)
    inits = [f"%init: {rng.randint(1, 2)} {_complex(rng, scheme)}" for _ in range(rng.randint(1, 3))]
    observables = ["%obs: a |A(x{p})|", "%obs: b |B(x[.])|", "%obs: bonds |A(x[_])| + |A(y[_])|", "%obs: spent |t|"]
    return "\n".join([SIGNATURE, "%var: k 1.25", *rules, *inits, *observables, ""])
