"""The harness that grades estimators. Its public surface is the commands `sweep` and `report`."""

__all__: list[str] = []
