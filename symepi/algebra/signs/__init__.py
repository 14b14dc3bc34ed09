"""Zero tests, signs and proofs over the allowed values of the symbols."""
