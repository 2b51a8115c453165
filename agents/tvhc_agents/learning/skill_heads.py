"""The trainable form of the network that shares its weights among the skills."""

import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid

from tvhc_agents.learning.features import Features
from tvhc_agents.learning.general.agent import shipped
from tvhc_agents.learning.general.batches import OpenSkills, open_skills
from tvhc_agents.learning.general.features import MOVING
from tvhc_agents.learning.general.network import ACCEPT, RANK, Weights
from tvhc_agents.learning.general.traits import traits
from tvhc_agents.learning.heads import MASKED, Critic
from tvhc_gym.observations import SINE
from tvhc_gym.scenario import Scenario

_GAIN = 3.0
"""Of accepting. Ranks are left softer, or a trained start would never try another order."""

_FIRST_ACCEPT = 0.5
"""Without a trained start, a skill is then turned down one time in five."""

_VETO = 3.0
"""A skill that is likely to be turned down must lose even to one of a far lower rank."""


class SkillHeads(Critic):
    """Each open skill is accepted or not, by chance, and the ranks choose among the accepted.

    The actor reads the observation itself, which follows the critic's features.
    """

    def __init__(
        self,
        features: Features,
        backlog_power: float,
        scenario: Scenario,
        observation: str,
        start: str,
        actions: int,
    ) -> None:
        super().__init__(features, backlog_power)
        self._traits, self._observation = traits(scenario, start), observation
        self._skills = len(self._traits.skills)
        self._idles, self._fixed = actions > self._skills, torch.tensor(self._traits.fixed).float()
        first, second, own = map(torch.tensor, Weights.shared(*shipped(), self._skills))
        if start != "general":
            first, second = torch.randn_like(first) / len(first) ** 0.5, torch.zeros_like(second)
            first[:, :2], first[-1, ACCEPT] = 0, _FIRST_ACCEPT
        self.first, self.second, self.own = map(nn.Parameter, (first, second, own))

    def _outputs(self, features: Tensor) -> tuple[OpenSkills, Tensor, Tensor]:
        """The open skills, with their ranks and how far each is accepted."""
        seen = features[:, self.inputs :]
        found = open_skills(self._traits, self._observation, self._idles, seen.numpy())
        lanes, skills, rows, priors, forced = map(torch.from_numpy, found)
        starts = self._fixed @ self.first[len(MOVING) : -1] + self.first[-1] + self.own[:SINE]
        hidden = torch.addmm(starts.index_select(0, skills), rows, self.first[: len(MOVING)])
        if self._observation == "system":
            hidden = torch.addmm(hidden, seen[lanes, SINE:], self.own[SINE:])
        outputs = torch.addmm(hidden[:, :2], hidden[:, 2:].relu(), self.second[:, 2:].T)
        return found, priors + outputs[:, RANK], outputs[:, ACCEPT].masked_fill(forced, 10)

    def _by_skill(self, found: OpenSkills, values: Tensor, count: int, rest: float) -> Tensor:
        places = torch.from_numpy(found.lanes * self._skills + found.skills)
        return torch.full((count * self._skills,), rest).scatter(0, places, values).view(count, -1)

    def forward_actor(self, features: Tensor) -> Tensor:
        """The logarithm of each action's chance."""
        found, ranks, accepts = self._outputs(features)
        count, gain = len(features), _GAIN * self.sharpness
        scores = self.sharpness * ranks + _VETO * logsigmoid(gain * accepts)
        serving = self._by_skill(found, scores, count, MASKED)
        if not self._idles:
            return serving
        lanes = torch.from_numpy(found.lanes)
        refusals = logsigmoid(-gain * accepts).masked_fill(torch.from_numpy(found.forced), MASKED)
        idling = torch.zeros(count).index_add(0, lanes, refusals)[:, None]
        acting = (-idling.clamp(max=-1e-12).expm1()).log()
        return torch.cat([serving.log_softmax(1) + acting, idling], 1)

    def best(self, features: Tensor) -> Tensor:
        """As `GeneralPolicy` chooses."""
        found, ranks, accepts = self._outputs(features)
        scores = self._by_skill(
            found, ranks.masked_fill(accepts <= 0, MASKED), len(features), MASKED
        )
        top, ages = scores.max(1, keepdim=True).values, self.ages(features)
        chosen = ages.masked_fill(scores < top, MASKED).argmax(1)
        return chosen.masked_fill((top[:, 0] == MASKED) & self._idles, self._skills)

    def ages(self, features: Tensor) -> Tensor:
        """Of each skill's oldest job."""
        return features[:, self.inputs + self._traits.skills["job_class"]]

    def weights(self) -> Weights:
        """The actor, for `GeneralPolicy`."""
        return Weights(*(x.detach().numpy().copy() for x in (self.first, self.second, self.own)))
