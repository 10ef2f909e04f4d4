"""The method of simulated moments (McFadden 1989), with instruments from expectation propagation."""
