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
    agents, counters, components = _changes(rng, scheme, types, fates)
    return f"{', '.join(agents)}{_tokens_and_rates(rng, counters, len(components))}"


def _tokens_and_rates(rng, counters, components, unaries=("", " {1.5}", " {2:1}", " {3:2}")):
    unary = rng.choice(unaries) if components == 2 else ""
    return f"{rng.choice(['', '', '', ' | 1 t'])} @ {_rate(rng, counters)}{unary}"


def _changes(rng, scheme, types, fates):
    """The text of each agent, the counters that are read, and the components of the left side."""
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
    return agents, counters, _components([i for i, fate in enumerate(fates) if fate != "+"], old_bonds)


def _components(positions, bonds):
    group = {position: {position} for position in positions}
    for (one, _), (other, _) in bonds:
        merged = group[one] | group[other]
        group |= dict.fromkeys(merged, merged)
    return {frozenset(members) for members in group.values()}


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


def _event_rule(rng, scheme, cast):
    """The roles come first among its agents, which may be kept, deleted or created."""
    types = [*cast.values(), *rng.choices("AB", k=rng.choice([0, 0, 1]))]
    fates = rng.choices(["", "-", "+"], [7, 1, 2], k=len(types))
    agents, counters, components = _sparse_changes(rng, scheme, types, fates, tests=0.4, edits=0.4, bonds=0.2)
    for position, role in enumerate(cast):
        agents[position] = f"{role}:{agents[position]}"
    # Riders cannot follow bonds from a rule that has a horizon.
    unaries = ["", " {1.5}"] * 8 + [" {2:1}"]
    return f"{', '.join(agents)}{_tokens_and_rates(rng, counters, len(components), unaries)}"


def _sparse_changes(rng, scheme, types, fates, tests, edits, bonds):
    """As `_changes`, with these shares of sites that are tested, edited and bonded, so that patterns match often."""
    ends = list(itertools.product(range(len(types)), "xy"))
    old_bonds = _pairing(rng, scheme, types, [end for end in ends if fates[end[0]] != "+"], bonds)
    kept_bonds = [bond for bond in old_bonds if all(fates[i] == "" for i, _ in bond) and rng.random() >= edits]
    old, kept = _labels(old_bonds, 1), {end for bond in kept_bonds for end in bond}
    free = [end for end in ends if fates[end[0]] != "-" and end not in kept]
    new = _labels(_pairing(rng, scheme, types, free, edits / 2), 10)

    def sometimes(share, *options):
        return rng.choice(options) if rng.random() < share else ""

    agents, counters = [], []
    for i, (kind, fate) in enumerate(zip(types, fates, strict=True)):
        if fate == "+":
            values = {site: sometimes(0.5, value) for site, value in _values(rng, kind).items()}
            agents.append(_agent(kind, {site: new.get((i, site)) for site in "xy"}, values, fate))
            continue
        links = {}
        for site in "xy":
            links[site] = old.get((i, site)) or sometimes(tests, _stub(rng, scheme, f"{kind}.{site}"))
            if (i, site) in free and ((i, site) in new or (i, site) in old or rng.random() < edits / 4):
                links[site] = f"{links[site] or '#'}/{new.get((i, site), '.')}"
        own_edits = 0 if fate else edits
        state = sometimes(own_edits, "u/p", "p/u", "#/p", "#/p") or sometimes(tests, "u", "p")
        counter = sometimes(own_edits, "<=0 / +=1", "=-1 / +=1", "-=1", "=0 / -=1", f"=n{i} / -=1")
        counter = counter or sometimes(tests, ">=0", "<=0", "=0", f"=n{i}", f"=n{i}")
        counters += [f"n{i}"] if kind == "A" and "n" in counter else []
        agents.append(_agent(kind, links, {STATES[kind]: state, "c": counter}, fate))
    return agents, counters, _components([i for i, fate in enumerate(fates) if fate != "+"], old_bonds)


def _rider(rng, scheme, cast):
    """Half are only factors. Each of its agents plays a role, is bonded to one that does, or is created."""
    edits = rng.choice([0, 0.35])
    while True:
        roles = rng.sample(list(cast), rng.randint(0 if rng.random() < 0.1 else 1, len(cast)))
        types = [*(cast[role] for role in roles), *rng.choices("AB", k=rng.choice([0, 0, 1, 1, 1, 2]))]
        weights = [[12, 1, 0] if position < len(roles) else [6, 1, 1] for position in range(len(types))]
        fates = [rng.choices(["", "-", "+"], own)[0] if edits else "" for own in weights]
        bonds = 0.6 if len(types) > len(roles) else 0.1
        agents, counters, components = _sparse_changes(rng, scheme, types, fates, 0.4, edits, bonds)
        if all(min(component) < len(roles) for component in components):
            break
    for position, role in enumerate(roles):
        agents[position] = f"{role}:{agents[position]}"
    amounts = ["1", "0.5", *(f"({name} + 2)" for name in counters)]
    tokens = f" | {rng.choice(amounts)} t" if edits and rng.random() < 0.4 else ""
    factors = ["1", "3", "0.5", "k", "0", "1 + |B()|", *(f"{name} + {least}" for name in counters for least in "1122")]
    return f"%on: e {', '.join(agents)}{tokens} @ {rng.choice(factors)}"


def random_ridden_model(rng):
    """With an event of one or two rules, and up to four riders. Closing refuses some, as when two writers conflict."""
    # The first two schemes make no polymers, which `species` would decline.
    scheme = rng.choice(BOND_SCHEMES + 3 * BOND_SCHEMES[:2])
    cast = {role: rng.choice("AAB") for role in "ab"[: rng.randint(1, 2)]}
    labels = ["'one'", "'two'"][: rng.randint(1, 2)]
    event = f"%event: e({' '.join(f'{role}:{kind}' for role, kind in cast.items())}) = {', '.join(labels)}"
    rules = [f"{label} {_event_rule(rng, scheme, cast)}" for label in labels]
    rules += [_binding(*bond) for bond in scheme] + ["A(x{#/u}) @ 0.2"] * rng.randint(0, 1)
    riders = [_rider(rng, scheme, cast) for _ in range(rng.randint(1, 4))]
    inits = [f"%init: 1 {_complex(rng, scheme)}" for _ in range(rng.randint(2, 3))]
    return "\n".join([SIGNATURE, "%var: k 1.25", event, *rules, *riders, *inits, "%obs: a |A(x{p})|", ""])
