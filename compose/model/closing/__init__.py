"""From an open model to the closed one that engines compile."""
