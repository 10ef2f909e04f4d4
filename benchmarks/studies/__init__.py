"""What is to run, and what is done: sweeps, the contract's check, and a user's own fit."""

from pathlib import Path

PRESETS = Path(__file__).with_name("presets")
