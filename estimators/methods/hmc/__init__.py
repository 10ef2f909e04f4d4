"""The exact posterior, by Hamiltonian Monte Carlo on GHK's weights."""
