"""Choices drawn from a known truth."""
