"""One network for systems that it has never seen, by PPO, from top to bottom.

    python scripts/general_single_file.py

It uses only torch and the public names of tvhc-gym. Read `ppo_single_file.py` first, which explains
`Objective` and `Luck`. Three things are new:

- The actor scores each open skill from its row of `SkillFeatures`, so it fits any system. The
  best skill starts if it scores above zero, and otherwise the free servers wait.
- It learns on several random systems at once. Each has a critic of its own, which is thrown away.
- A choice here pays off hundreds of steps later. So the critics learn from whole rollouts, and
  have a start on the actor.
"""

import argparse
import dataclasses
import time
from typing import Any

import gymnasium
import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor, nn

import tvhc_agents
from tvhc_agents import SkillFeatures
from tvhc_gym import Scenario

QUEUE, AGE = map(SkillFeatures.names.index, ("queue, if long", "age, in completions"))
START = {
    "index beside the team's usual": 0.5,
    "risk to other classes' next jobs": -1.0,
    "a cheaper team is free": -1.0,
    "time to the deadline, in completions": -0.5,
    "free servers beside the team's size": 1.5,
    "queue, if long": 2.0,
}
"""A skill's score before learning: a guess at when it is wise to hold a job back."""


@dataclasses.dataclass(frozen=True)
class Settings:
    """Each is also a flag."""

    seed: int = 0
    steps: int = 9_000_000  # over all the systems
    systems: int = 24
    environments: int = 128  # of each system
    rollout: int = 64
    minibatch: int = 1024
    learning_rate: float = 1e-3  # falls to zero over the run
    gae_lambda: float = 0.9
    clip: float = 0.2
    critics_first: float = 0.1  # the share of the steps in which the actor stays as it is
    replications: int = 16  # for the score; the protocol asks for 256


def network(inputs: int, width: int) -> nn.Sequential:
    """Two hidden layers, and one output that starts at zero."""
    last = nn.Linear(width, 1)
    nn.init.zeros_(last.weight), nn.init.zeros_(last.bias)
    hidden = (nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())
    return nn.Sequential(*hidden, last, nn.Flatten(-2))


class Actor(nn.Module):
    """A score for each skill, and 0 for idling. `tvhc_agents.bench` takes the best open action."""

    def __init__(self) -> None:
        super().__init__()
        self.learnt = network(len(SkillFeatures.names), 32)
        self.start = torch.tensor([START.get(name, 0.0) for name in SkillFeatures.names])

    def forward(self, rows: Tensor) -> Tensor:
        """From features by environment and skill. Those of a skill that is not open are zero."""
        is_open = rows[..., :8].any(-1)
        found = rows[is_open]
        scores = 2.5 + found @ self.start + 2 * self.learnt(found)
        serving = torch.full(is_open.shape, -1e8).masked_scatter(is_open, scores)
        # Training hardly sees a huge queue or age, and idling there could make a system unstable.
        idling = -1e6 * ((rows[..., QUEUE] > 1.2) | (rows[..., AGE] > 1.9)).any(-1, keepdim=True)
        return torch.cat([serving, idling], 1)

    def choice(self, rows: Tensor, masks: Tensor) -> torch.distributions.Categorical:
        """The policy that is sampled in training."""
        logits = self(rows).masked_fill(~masks, -1e8)
        return torch.distributions.Categorical(logits=logits, validate_args=False)


class System:
    """One random system's environments, and its critic."""

    def __init__(self, scenario: Scenario, settings: Settings, seed: int) -> None:
        self.envs = tvhc_agents.Objective(
            gymnasium.make_vec(
                "TVHC-v0",
                settings.environments,
                scenario=scenario,
                observation="system",
                allow_idling=True,
                skip_forced_steps=True,
                horizon=1e5,
            )
        )
        self.by_skill = SkillFeatures(scenario, allow_idling=True)
        self.features = tvhc_agents.Features(scenario, "system")
        self.luck = tvhc_agents.Luck(self.features, memory=0.7)
        self.critic = network(int(self.features.space.shape[0]), 64)
        self.seen, self.info = self.envs.reset(seed=seed * settings.environments)

    @torch.no_grad()
    def rollout(self, actor: Actor, settings: Settings) -> dict[str, Tensor]:
        """Act for a while, and work out each step's advantage and the target for its value."""
        steps: list[dict[str, Any]] = []
        for _ in range(settings.rollout):
            rows, masks = self.by_skill(self.seen), self.info["action_mask"] > 0
            choice = actor.choice(torch.from_numpy(rows), torch.from_numpy(masks))
            action = choice.sample()
            step = {"seen": self.seen, "rows": rows, "masks": masks, "action": action.numpy()}
            step["log_chance"] = choice.log_prob(action).numpy()
            self.seen, step["reward"], _, _, self.info = self.envs.step(action.numpy())
            steps.append(
                step | {key: self.info[key] for key in ("discount", "counts", "surprises")}
            )
        batch = {key: np.stack([step[key] for step in steps]) for key in steps[0]}

        states = self.features(np.concatenate([batch["seen"], self.seen[None]]))
        values = self.critic(torch.from_numpy(states)).numpy()
        errors = (batch["reward"] + batch["discount"] * values[1:] - values[:-1]) * batch["counts"]
        errors -= self.luck.share(states[:-1], batch["surprises"], errors)
        advantages, totals = errors.astype(np.float32), errors.astype(np.float32)
        for t in reversed(range(settings.rollout - 1)):
            advantages[t] += settings.gae_lambda * batch["discount"][t] * advantages[t + 1]
            totals[t] += batch["discount"][t] * totals[t + 1]
        batch |= {"state": states[:-1], "advantage": advantages, "target": totals + values[:-1]}
        used = ("rows", "masks", "action", "log_chance", "state", "advantage", "target")
        return {key: torch.from_numpy(batch[key][batch["counts"]]) for key in used}


def train(settings: Settings) -> Actor:
    """In each update every system acts, and then all their minibatches are mixed."""
    torch.manual_seed(settings.seed)
    systems = [
        System(tvhc_agents.random_scenario(settings.seed, number, "teams"), settings, number)
        for number in range(settings.systems)
    ]
    actor, began = Actor(), time.monotonic()
    networks = nn.ModuleList([actor, *(system.critic for system in systems)])
    optimizer = torch.optim.Adam(networks.parameters(), settings.learning_rate, fused=True)
    updates = max(settings.steps // (len(systems) * settings.environments * settings.rollout), 1)
    for update in range(updates):
        optimizer.param_groups[0]["lr"] = (1 - update / updates) * settings.learning_rate
        minibatches = []
        for system in systems:
            data = system.rollout(actor, settings)
            parts = torch.randperm(len(data["action"])).split(settings.minibatch)
            minibatches += [(system, data, chosen) for chosen in parts]
        for number in torch.randperm(len(minibatches)).tolist():
            system, data, chosen = minibatches[number]
            part = {key: value[chosen] for key, value in data.items()}
            loss = 0.5 * (system.critic(part["state"]) - part["target"]).square().mean()
            if update >= settings.critics_first * updates:
                advantage = part["advantage"] - part["advantage"].mean()
                advantage = advantage / (advantage.square().mean().sqrt() + 1e-8)
                choice = actor.choice(part["rows"], part["masks"])
                ratio = (choice.log_prob(part["action"]) - part["log_chance"]).exp()
                clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
                loss = loss - torch.min(ratio * advantage, clipped * advantage).mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
        if update % 10 == 0:
            print(f"update {update} of {updates}, {time.monotonic() - began:.0f} s", flush=True)
    return actor


def entry(actor: Actor) -> Any:
    """What `bench` takes on `unseen`: a function from a scenario to the agent for it."""

    def agent_for(scenario: Scenario) -> Any:
        features = SkillFeatures(scenario, allow_idling=True)
        return tvhc_agents.as_trained(actor, features, observation="system", masked=True)

    return agent_for


def main() -> None:
    """Train, and print the savings against Whittle on systems that training never saw."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for field in dataclasses.fields(Settings):
        flag = "--" + field.name.replace("_", "-")
        parser.add_argument(flag, type=type(field.default), default=field.default)
    settings = Settings(**vars(parser.parse_args()))
    torch.set_num_threads(1)  # Networks this small gain nothing from more.
    threadpool_limits(1)
    agents = {"ppo": entry(train(settings))}
    print("Scoring on 48 systems, which takes longer than training did", flush=True)
    print(tvhc_agents.bench(agents, suite="unseen", replications=settings.replications))


if __name__ == "__main__":
    main()
