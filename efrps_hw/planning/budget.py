"""What the user can spend, or the errors to reach."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """Shots, money and seconds are what to spend; beside a target error they are caps."""

    shots: int | None = None
    money: float | None = None
    entropy_error: float | None = None
    beta_error: float | None = None
    pilot: float = 0.0  # the share of the forecast shots that a first look may take
    reserve: int = 0  # shots kept back for a check circuit
    seconds: float | None = None  # device time, as the vendor bills it

    def allows(self, shots: float, money: float, seconds: float) -> bool:
        """Whether these amounts are within the caps that are given."""
        caps = (shots, self.shots), (money, self.money), (seconds, self.seconds)
        return all(amount <= cap for amount, cap in caps if cap)

    @property
    def capped(self) -> bool:
        """Whether it has a cap of any kind."""
        return bool(self.shots or self.money or self.seconds)

    @property
    def targets(self) -> dict[str, float]:
        """The target error of each quantity that has one."""
        given = {"entropy": self.entropy_error, "beta": self.beta_error}
        return {name: error for name, error in given.items() if error}

    @property
    def given(self) -> bool:
        """False where simulators return exact expectation values."""
        return bool(self.capped or self.targets)
