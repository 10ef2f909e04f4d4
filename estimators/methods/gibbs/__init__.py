"""The Gibbs sampler of McCulloch and Rossi (1994)."""
