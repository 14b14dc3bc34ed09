"""The verdict on a problem: a proof, a counterexample, evidence, and a mend."""
