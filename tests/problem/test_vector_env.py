import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from tvhc_gym import InputError


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "arguments", [{}, {"observation": "queues", "skip_forced_steps": True}, {"reward": "expected"}]
)
def test_it_matches_gymnasiums_own_vector_of_single_environments(mode, arguments):
    arguments = {"scenario": "three-class", "horizon": 8.0, **arguments}
    native = gym.make_vec("TVHC-v0", 5, autoreset_mode=mode, **arguments)
    plain = gym.make_vec("TVHC-v0", 5, "sync", {"autoreset_mode": mode}, **arguments)
    assert isinstance(native, gym.vector.VectorEnv)
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    assert data_equivalence(native.reset(seed=7), plain.reset(seed=7), exact=True)
    ended = 0
    for actions in np.random.default_rng(0).integers(3, size=(150, 5)):
        (*ours, our_info), (*theirs, their_info) = native.step(actions), plain.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        final, their_final = our_info.pop("final_info", {}), their_info.pop("final_info", {})
        assert data_equivalence(our_info, their_info, exact=True)
        over = ours[3]
        assert final.keys() == their_final.keys()
        assert all(np.array_equal(final[key][over], their_final[key][over]) for key in final)
        ended += over.sum()
        if mode is AutoresetMode.DISABLED and over.any():
            first, second = (
                envs.reset(options={"reset_mask": over})[0] for envs in (native, plain)
            )
            assert np.array_equal(first, second)
    assert ended > 10


@pytest.mark.parametrize("actions", [[0, 2], [-1, 0], [0], [0.0, 1.0]])
def test_bad_actions_are_refused_and_change_nothing(actions):
    envs, twin = gym.make_vec("TVHC-v0", 2), gym.make_vec("TVHC-v0", 2)
    envs.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match="2 integers from 0 to 1"):
        envs.step(actions)
    assert data_equivalence(envs.step([0, 0]), twin.step([0, 0]))


def test_its_masks_mark_the_waiting_classes():
    envs = gym.make_vec("TVHC-v0", 50, scenario="crowd")
    envs.reset(seed=0)
    ages = envs.step(np.zeros(50, int))[0]
    assert np.array_equal(envs.action_masks(), ages >= 0)
