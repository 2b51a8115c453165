"""The benchmark's tasks. A version never changes: to alter one, add another."""

from typing import Any

TASKS: dict[str, dict[str, Any]] = {
    name: {"scenario": name, "observation": observation, "allow_idling": name == "hotline"}
    for name, observation in {
        "sla-tiers": "ages",
        "crowd": "ages",
        "lookahead": "queues",
        "call-centre": "system",
        "emergency": "system",
        "inference": "system",
        "hotline": "system",
    }.items()
}
"""The arguments of `TVHC-v0` that make each."""


def id_of(task: str) -> str:
    """For `gym.make`."""
    return f"TVHC/{task}-v0"


def named_by(text: object) -> str | None:
    """The task that has this id, if any."""
    return next((task for task in TASKS if isinstance(text, str) and text == id_of(task)), None)
