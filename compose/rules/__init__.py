"""Rules as spans, double-pushout rewriting, refinement and sequential composition."""
