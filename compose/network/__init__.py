"""The species and reactions of a closed model, in factorised form."""
