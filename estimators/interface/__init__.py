"""What an estimator is given and must return, and how one is found by name."""
