"""Rules as spans, their rates, and double-pushout rewriting."""
