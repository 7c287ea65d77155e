"""Verification: undo the preparation, and score a shot zero unless every site is back in 0."""

from efrps_hw.mitigation.method import Method, MitigationSettings


class Verify(Method):
    """It shapes the protocol's own circuits and score."""

    name, recommended, post_selects, needs_gates = "verify", True, True, False

    def obstacle(self, settings: MitigationSettings) -> str | None:
        if settings.observables:
            return "it returns the sites to 0…0, where observables and L(t) cannot be read"
        return None
