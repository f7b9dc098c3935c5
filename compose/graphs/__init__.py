"""Signatures, site graphs, embeddings, pushouts and canonical forms."""
