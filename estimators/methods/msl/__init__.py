"""Maximum simulated likelihood, by GHK."""
