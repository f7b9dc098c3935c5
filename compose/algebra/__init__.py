"""Models from models: gluing, the operators, substitution and stratification, and morphisms between them."""
