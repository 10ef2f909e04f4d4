"""Lines and tables for a terminal, a notebook or a paper."""
