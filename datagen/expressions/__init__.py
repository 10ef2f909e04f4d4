"""Arithmetic on columns, and formulas. Users' text is parsed and checked here, and is never executed."""
