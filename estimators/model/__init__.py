"""The probit itself: its design, probabilities, scores and information. It knows of no method."""
