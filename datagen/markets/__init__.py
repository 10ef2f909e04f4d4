"""Data sets by name, and the loader of the paper's own."""
