"""The laws of composition as checks that run on any model, and Hypothesis strategies to feed them.

A check raises `LawViolation`, or returns the number of cases that it examined. Only the strategies need Hypothesis.
"""

from compose.laws.additivity import check_additivity
from compose.laws.colimit import check_colimit
from compose.laws.gluing import (
    check_associativity,
    check_filling,
    check_flattening,
    check_identity,
    check_interchange,
    check_symmetry,
)
from compose.laws.lumping import check_lumping
from compose.laws.moments import check_moments
from compose.laws.pullback import check_typed_product
from compose.laws.rewriting import check_pushouts, check_rewriting, check_sequences
from compose.laws.riders import check_private_riders, check_riders
from compose.laws.strategies import assemblies, chains, mixtures, open_models, rules, signatures, site_graphs
from compose.laws.suite import check
from compose.laws.violation import LawViolation

__all__ = [
    "LawViolation",
    "assemblies",
    "chains",
    "check",
    "check_additivity",
    "check_associativity",
    "check_colimit",
    "check_filling",
    "check_flattening",
    "check_identity",
    "check_interchange",
    "check_lumping",
    "check_moments",
    "check_private_riders",
    "check_pushouts",
    "check_rewriting",
    "check_riders",
    "check_sequences",
    "check_symmetry",
    "check_typed_product",
    "mixtures",
    "open_models",
    "rules",
    "signatures",
    "site_graphs",
]
