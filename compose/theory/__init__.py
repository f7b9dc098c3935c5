"""The mathematics under the models, open to use: the same values and constructions that the engines run on.

docs/theory.md is the guide.
"""

from compose.algebra.legs import legs
from compose.algebra.morphism import ModelMorphism
from compose.algebra.stratify.product import TypedProduct, typed_product
from compose.algebra.stratify.shared_type import shared_type
from compose.expressions.trees import Amount, Apply, Call, Clock, Count, Local, Name, Number, Read
from compose.graphs.embeddings import Embedding, GraphMorphism
from compose.graphs.pushouts import Dangling, Incompatible
from compose.graphs.sitegraph import BOUND, FREE, Agent, Bond, BoundTo, Site, SiteGraph
from compose.markov.chain import MarkovChain
from compose.notation.reading import pattern, rule
from compose.rules.rewriting import Derivation
from compose.rules.riders import Rider
from compose.rules.rule import Role, Rule, Step
from compose.rules.span import Span
from compose.signatures.morphism import SignatureMorphism
from compose.signatures.signature import Range, Signature, SiteType
from compose.theory.chains import markov_chain
from compose.theory.constructions import canonical, embeddings, expression, pushout, pushout_complement, rewrite
from compose.theory.networks import from_networkx, to_networkx
from compose.theory.stepper import Match, Stepper

__all__ = [
    "BOUND",
    "FREE",
    "Agent",
    "Amount",
    "Apply",
    "Bond",
    "BoundTo",
    "Call",
    "Clock",
    "Count",
    "Dangling",
    "Derivation",
    "Embedding",
    "GraphMorphism",
    "Incompatible",
    "Local",
    "MarkovChain",
    "Match",
    "ModelMorphism",
    "Name",
    "Number",
    "Range",
    "Read",
    "Rider",
    "Role",
    "Rule",
    "Signature",
    "SignatureMorphism",
    "Site",
    "SiteGraph",
    "SiteType",
    "Span",
    "Step",
    "Stepper",
    "TypedProduct",
    "canonical",
    "embeddings",
    "expression",
    "from_networkx",
    "legs",
    "markov_chain",
    "pattern",
    "pushout",
    "pushout_complement",
    "rewrite",
    "rule",
    "shared_type",
    "to_networkx",
    "typed_product",
]
