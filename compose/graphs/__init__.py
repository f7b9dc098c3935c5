"""Site graphs, embeddings, pushouts and canonical forms."""
