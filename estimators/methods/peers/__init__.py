"""Adapters for other people's estimators, each of which runs in a process of its own."""
