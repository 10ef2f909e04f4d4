"""A fit's figures. Only `Fit.plot` imports them, since matplotlib is slow to load."""
