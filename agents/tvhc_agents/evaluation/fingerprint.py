"""Which code computes our results."""

from tvhc_gym.support import sources


def code_fingerprint() -> str:
    """It changes whenever the problem's or the agents' source does."""
    return sources.digest("tvhc_gym") + sources.digest("tvhc_agents")
