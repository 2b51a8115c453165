"""PPO on one task of the benchmark, from top to bottom, in the style of CleanRL.

    python scripts/ppo_single_file.py --task hotline

It uses only torch and the public names of tvhc-gym, so copy it and make it yours. Three things
differ from PPO on other environments:

- `Objective` gives each step its own discount, so that the aim is the long-run average cost.
- `Luck` takes the noise of arrivals and completions out of the advantages.
- The scores start at the logarithm of Whittle's index, and masked actions are never taken.
"""

import argparse
import dataclasses
import time
from typing import Any

import gymnasium
import numpy as np
import torch
from torch import Tensor, nn

import tvhc_agents


@dataclasses.dataclass(frozen=True)
class Settings:
    """Each is also a flag."""

    task: str = "sla-tiers"
    seed: int = 0
    steps: int = 6_000_000
    environments: int = 512
    rollout: int = 64  # steps of each environment between updates
    minibatch: int = 2048
    learning_rate: float = 2e-3  # falls to zero over the run
    gae_lambda: float = 0.9
    clip: float = 0.2
    entropy: float = 0.01  # falls to zero too
    replications: int = 256  # for the score; the protocol asks for 256


class Agent(nn.Module):
    """A score for each action and a value, from the features of an observation."""

    def __init__(self, inputs: int, classes: int, actions: int) -> None:
        super().__init__()
        self.classes = classes
        self.actor, self.critic = network(inputs, 32, actions), network(inputs, 64, 1)

    def forward(self, features: Tensor) -> Tensor:
        """The scores. `tvhc_agents.bench` calls this, and takes the best open action."""
        rows = features[:, : 5 * self.classes].reshape(-1, 5, self.classes)
        # The rows of `Features`: waiting, age, work, cost, and the index's logarithm over 8.
        waiting, log_index = rows[:, 0] > 0, 8 * rows[:, 4]
        learnt = 2 * self.actor(features)
        serving = (log_index + learnt[:, : self.classes]).masked_fill(~waiting, -1e8)
        # Idling, where the task has it, starts a little less likely than the best class.
        idling = serving.max(1, keepdim=True).values - 1.5 + learnt[:, self.classes :]
        # Training hardly sees a huge backlog, and idling there could make the pool unstable.
        idling = idling.masked_fill(rows[:, 2].sum(1, keepdim=True) > 20, -1e8)
        return torch.cat([serving, idling], 1)

    def choice(self, features: Tensor, masks: Tensor) -> torch.distributions.Categorical:
        """The policy that is sampled in training."""
        logits = self(features).masked_fill(~masks, -1e8)
        return torch.distributions.Categorical(logits=logits, validate_args=False)

    def value(self, features: Tensor) -> Tensor:
        """Relative to the backlog's scale."""
        found: Tensor = self.critic(features)
        return found.squeeze(-1)


def network(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """Two hidden layers, and an output that starts at zero."""
    last = nn.Linear(width, outputs)
    nn.init.zeros_(last.weight), nn.init.zeros_(last.bias)
    hidden = (nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())
    return nn.Sequential(*hidden, last)


def train(settings: Settings) -> Any:
    """Train, and return an agent that `tvhc_agents.bench` and `compare` take."""
    torch.manual_seed(settings.seed)
    task = f"TVHC/{settings.task}-v0"
    observation = gymnasium.spec(task).kwargs["observation"]
    plain: Any = gymnasium.make_vec(
        task, settings.environments, skip_forced_steps=True, horizon=1e5
    )
    envs = tvhc_agents.Objective(plain)
    features = tvhc_agents.Features(plain.scenario, observation, whittle=True)
    luck = tvhc_agents.Luck(features)
    classes, actions = len(plain.scenario.classes), int(plain.single_action_space.n)
    agent = Agent(int(features.space.shape[0]), classes, actions)
    optimizer = torch.optim.Adam(agent.parameters(), settings.learning_rate, fused=True)

    seen, info = envs.reset(seed=settings.seed * settings.environments)
    updates = max(settings.steps // (settings.environments * settings.rollout), 1)
    began = time.monotonic()
    for update in range(updates):
        left = 1 - update / updates
        optimizer.param_groups[0]["lr"] = left * settings.learning_rate

        # Act for a while, and remember what happened.
        steps: list[dict[str, Any]] = []
        for _ in range(settings.rollout):
            rows, masks = features(seen), info["action_mask"] > 0
            with torch.no_grad():
                choice = agent.choice(torch.from_numpy(rows), torch.from_numpy(masks))
                action = choice.sample()
                log_chance = choice.log_prob(action).numpy()
            seen, reward, _, _, info = envs.step(action.numpy())
            step = {"rows": rows, "masks": masks, "action": action.numpy(), "reward": reward}
            keys = ("discount", "counts", "surprises", "cost", "duration")
            steps.append(step | {"log_chance": log_chance} | {key: info[key] for key in keys})
        batch = {key: np.stack([step[key] for step in steps]) for key in steps[0]}

        # Temporal-difference errors, without their luck, summed into advantages.
        rows = np.concatenate([batch["rows"], features(seen)[None]])
        scale = features.backlog(rows) ** 1.5
        with torch.no_grad():
            values = agent.value(torch.from_numpy(rows)).numpy() * scale
        errors = (batch["reward"] + batch["discount"] * values[1:] - values[:-1]) * batch["counts"]
        advantages = errors - luck.share(batch["rows"], batch["surprises"], errors)
        for t in reversed(range(settings.rollout - 1)):
            advantages[t] += settings.gae_lambda * batch["discount"][t] * advantages[t + 1]
        batch["advantage"] = (advantages / scale[:-1]).astype(np.float32)
        batch["target"] = ((advantages + values[:-1]) / scale[:-1]).astype(np.float32)

        # One pass of clipped policy gradient over the steps that count.
        used = ("rows", "masks", "action", "log_chance", "advantage", "target")
        data = {key: torch.from_numpy(batch[key][batch["counts"]]) for key in used}
        for chosen in torch.randperm(len(data["action"])).split(settings.minibatch):
            part = {key: value[chosen] for key, value in data.items()}
            advantage = part["advantage"] - part["advantage"].mean()
            advantage = advantage / (advantage.square().mean().sqrt() + 1e-8)
            choice = agent.choice(part["rows"], part["masks"])
            ratio = (choice.log_prob(part["action"]) - part["log_chance"]).exp()
            clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
            loss = -torch.min(ratio * advantage, clipped * advantage).mean()
            loss = loss - left * settings.entropy * choice.entropy().mean()
            loss = loss + 0.5 * (agent.value(part["rows"]) - part["target"]).square().mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()

        if update % 20 == 0:
            cost = batch["cost"].sum() / batch["duration"].sum()
            print(
                f"update {update} of {updates}: cost {cost:.4g}, {time.monotonic() - began:.0f} s"
            )
    return tvhc_agents.as_trained(agent, features, observation=observation)


def main() -> None:
    """Train on one task, and print its saving against Whittle."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for field in dataclasses.fields(Settings):
        flag = "--" + field.name.replace("_", "-")
        parser.add_argument(flag, type=type(field.default), default=field.default)
    settings = Settings(**vars(parser.parse_args()))
    torch.set_num_threads(1)  # Networks this small gain nothing from more.
    agents = {"ppo": train(settings)}
    print(tvhc_agents.bench(agents, settings.task, replications=settings.replications))


if __name__ == "__main__":
    main()
