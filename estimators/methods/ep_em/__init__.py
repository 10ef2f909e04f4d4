"""EM with an E-step by expectation propagation (Ding, Imbens, Qu and Ye 2024)."""
