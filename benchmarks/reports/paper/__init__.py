"""The tables and figures of Kim et al. (arXiv 2507.10945), redone from our records and set beside theirs."""
