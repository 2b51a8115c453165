"""The settings of each algorithm. docs/learning-results.md shows what each ingredient is worth."""

from dataclasses import dataclass, replace
from typing import Any

from tvhc_gym.scenario import Scenario, skills_of, why_a_pool


@dataclass(frozen=True)
class Recipe:
    """How a network is trained. Nothing here depends on a scenario's units."""

    steps: int
    environments: int = 512
    rollout: int = 64  # steps of each environment between updates
    batch: int = 2048
    learning_rate: float = 5e-3  # falls to zero over the run
    gae_lambda: float = 0.9
    value_lambda: float | None = None  # if the values' targets have another; see `ScaledBuffer`
    critic_first: float = 0.0  # the share of the steps in which only the values are learnt
    entropy: float = 0.0  # a bonus that keeps the policy trying every action
    reviews: float = 1.0  # in shortest mean sizes; longer steps say more about their action
    average_cost: bool = True  # or else a discount of 0.99 for each step
    expected_reward: bool = True  # where the scenario allows it
    skip_forced_steps: bool = True
    cancel_luck: bool = True  # where the scenario allows it; see `luck`
    charge_ahead: bool = False  # no observation shows how old a job in service is
    backlog_power: float = 1.5  # see `Critic.scale`
    sharpening: float = 3.0  # by the end; it brings the sampled policy near the greedy one


RECIPES = {
    "ppo": Recipe(steps=8_000_000),
    "a2c": Recipe(steps=5_000_000, rollout=8, learning_rate=3e-3),
    "dqn": Recipe(steps=2_000_000, environments=256, rollout=4, batch=1024, sharpening=1.0),
}
_IN_A_POOL = {
    "ppo": replace(RECIPES["ppo"], steps=4_000_000, learning_rate=2e-3, entropy=0.01),
    "a2c": replace(RECIPES["a2c"], steps=4_000_000, learning_rate=1.5e-3, entropy=0.01),
    "dqn": replace(RECIPES["dqn"], learning_rate=2e-3),
}
"""With faster learning, a policy gives up idling before it has found where that pays."""

_FAR_SIGHTED: dict[str, Any] = {
    "reviews": 0.5,
    "backlog_power": 0.0,
    "value_lambda": 1.0,
    "charge_ahead": True,
}
_WITH_TEAMS = {
    "ppo": Recipe(10_000_000, learning_rate=3e-3, entropy=0.003, critic_first=0.05, **_FAR_SIGHTED),
    "a2c": Recipe(10_000_000, 128, 32, learning_rate=2e-3, critic_first=0.05, **_FAR_SIGHTED),
    "dqn": replace(RECIPES["dqn"], learning_rate=5e-4, reviews=0.5, charge_ahead=True),
}
"""Help that is given now tells hundreds of steps later. Until the values know that, the actor would
only unlearn its start."""

_INDEX_STEPS, _INDEX_STEPS_IN_A_POOL = 400_000_000, 120_000_000


def recipe_for(algo: str, scenario: Scenario) -> Recipe:
    """The default for a network."""
    if not skills_of(scenario).are_alike:
        return _WITH_TEAMS[algo]
    return (_IN_A_POOL if why_a_pool(scenario) else RECIPES)[algo]


def default_steps(algo: str, scenario: Scenario) -> int:
    """A few minutes' worth."""
    if algo != "index":
        return recipe_for(algo, scenario).steps
    return _INDEX_STEPS_IN_A_POOL if why_a_pool(scenario) else _INDEX_STEPS
