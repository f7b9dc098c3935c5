"""A closed model as a Markov process, straight from the definitions: one path of it, or its whole chain.

This is no engine. `reference` and the stepper follow a `Process`, and `master` solves a `MarkovChain`. Both take what
a match is, its rate and its result from `compose.semantics`. A process tries riders at each match, and a chain
takes the amalgams.
"""
