"""How a fit chose the structure of its covariance."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Selection:
    scores: dict[str, float]  # of each structure that was tried: the mean log probability
    held_out: int  # the choices that they were scored on
    chosen: str | None = None  # None if the time ran out first
    factors: int = 0

    def __str__(self) -> str:
        if self.chosen is None:
            return "No structure had been chosen."
        scores = ", ".join(f"{name} {score:.5f}" for name, score in self.scores.items())
        return (
            f"Log scores on {self.held_out:,} held-out choices: {scores}. Chose {self.chosen}, the simplest "
            "that is level with the best."
        )

    def diagnostics(self) -> dict[str, float]:
        scores = {f"held_out_{name.replace(' ', '_')}": score for name, score in self.scores.items()}
        return scores | ({"factors": self.factors} if self.chosen else {})
