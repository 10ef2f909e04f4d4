"""One fit, graded: its problem, its entrant, its scores and its record."""
