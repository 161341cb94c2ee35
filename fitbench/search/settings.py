"""How to search. The names and meanings are those of a config's `fit` section."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    residual: str
    loss: str
    loss_scale: float | None
    method: str
    starts: int
    spread: float
    seed: int
    max_evaluations: int | None
    noise: float | None
    tolerance_percent: float
