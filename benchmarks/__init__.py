"""The harness. Its public surface is the commands `sweep`, `report`, `check`, `fit` and `speed`."""

__all__: list[str] = []
