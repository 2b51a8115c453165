"""A torch module as an agent, in the forms that the usual libraries give it."""

import copy
import sys
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from tvhc_agents.evaluation.outside import parameters
from tvhc_agents.evaluation.outside.preprocessing import mapped
from tvhc_gym.checks import InputError
from tvhc_gym.support.arrays import Array, Bools

_METHODS = ("forward_inference", "forward", "get_action_and_value", "get_action", "act")
"""RLlib's, torch's own, then CleanRL's and the like. The first that a module has is called."""

_OUTPUTS = ("action_dist_inputs", "logits", "q_values", "probs", "actions", "action")
_MEMORIES = {"state", "hidden", "hidden_state", "h", "hx", "lstm_state", "rnn_state"}
_FORMS = 6
_OLD_RLLIB: dict[str, Any] = {"state": [], "seq_lens": None}

_AS_A_FUNCTION = (
    "give a function from one observation to its action instead. It may also take `action_mask`, "
    "and for a memory `state` and `episode_start`, and then return (action, state)"
)


def is_module(agent: Any) -> bool:
    """Whether it is a torch module with no `predict` of its own."""
    torch = sys.modules.get("torch")
    return (
        torch is not None and isinstance(agent, torch.nn.Module) and not hasattr(agent, "predict")
    )


class ModuleAgent:
    """Runs a module that turns a batch of observations into actions, or a score for each.

    Unless `masked` is false, it takes the open action with the highest score. `unlike_itself`
    gathers the ways in which it has not acted as the module alone would.
    """

    batched = True

    def __init__(self, module: Any, masked: bool | None = None) -> None:
        import torch

        # A copy, since dropout and the like must be off, and the user's own should stay as it is.
        own, self._masked = copy.deepcopy(module).cpu().eval(), masked
        self.__name__, self.unlike_itself = type(module).__name__, set[str]()
        for name in ("observation", "allow_idling", "description"):
            if hasattr(module, name):
                setattr(self, name, getattr(module, name))
        floats = (each.dtype for each in own.parameters() if each.is_floating_point())
        self._dtype, self._forms = next(floats, torch.float32), list(range(_FORMS))
        methods = {name: getattr(own, name) for name in _METHODS if hasattr(own, name)}
        if getattr(own.forward, "__func__", None) is torch.nn.Module.forward:
            del methods["forward"]
        if not methods:
            raise InputError(f"{self.__name__} has none of {', '.join(_METHODS)}; {_AS_A_FUNCTION}")
        name, method = next(iter(methods.items()))
        accepted, needed = parameters.accepted(method), parameters.required(method)[1:]
        self._mask_names = parameters.masks(method)
        fixed = _OLD_RLLIB if {*needed} == {*_OLD_RLLIB} else {}
        if unknown := [each for each in needed if each not in (*self._mask_names, *fixed)]:
            raise InputError(f"{self.__name__}.{name} needs `{unknown[0]}`; {_AS_A_FUNCTION}")
        self._method = partial(own if name == "forward" else method, **fixed)
        self._rates_actions = name == "get_action_and_value" and "action" in accepted
        self._may_remember = bool(_MEMORIES & {*accepted[1:]}) and not fixed

    def predict(
        self, observation: Any, action_masks: Any, deterministic: bool = True
    ) -> tuple[Any, None]:
        """The action with the highest score, or one drawn from their softmax."""
        masks = np.atleast_2d(action_masks).astype(bool)
        found = self._fitting(self._run(mapped(np.atleast_2d, observation), masks), masks.shape)
        if found.dtype.kind == "f":
            scores = found if deterministic else _perturbed(found)
            found = scores.argmax(axis=1)
            if self._masked is not False and not masks[np.arange(len(found)), found].all():
                found = np.where(masks, np.nan_to_num(scores), -np.inf).argmax(axis=1)
                if self._masked is None:
                    self.unlike_itself.add(
                        f"{self.__name__} at times preferred a masked action, and was given its "
                        "best open one, where the environment would serve the oldest job. To score "
                        "it that way, pass tvhc_agents.as_trained(module, masked=False); "
                        "masked=True says that it was trained with masks"
                    )
        return found.reshape(np.shape(action_masks)[:-1]), None

    def _run(self, observations: Any, masks: Bools) -> Any:
        """The module's output. The first form of input that it takes is kept to."""
        import torch

        seen = mapped(lambda each: torch.as_tensor(each, dtype=self._dtype), observations)
        # Torch warns of some of what a module does with the wrong form.
        trying, errors = len(self._forms) > 1, []
        quiet: Any = partial(warnings.catch_warnings, action="ignore") if trying else nullcontext
        for form in self._forms:
            try:
                with torch.inference_mode(), quiet():
                    output = self._output(form, seen, torch.as_tensor(masks))
            except Exception as error:  # The module is the user's, and may fail in any way.
                errors.append(error)
            else:
                self._forms = [form]
                return output
        # Torch raises exactly this for sizes that do not fit.
        cause = next((error for error in errors if type(error) is RuntimeError), errors[0])
        remedy = "Name its `observation` and `preprocess` with tvhc_agents.as_trained, or"
        raise InputError(
            f"{self.__name__} fails on observations of shape {mapped(np.shape, observations)}: "
            f"{type(cause).__name__}: {cause}. "
            f"{remedy if type(cause) is RuntimeError else 'If it takes other input,'} "
            + _AS_A_FUNCTION
        ) from cause

    def _output(self, form: int, seen: Any, masks: Any) -> Any:
        import torch

        def call(**more: Any) -> Any:
            given, allowed = _inputs(mapped(torch.clone, seen), masks.clone())[form]
            return self._method(given, **dict.fromkeys(self._mask_names, allowed), **more)

        if self._rates_actions:
            # CleanRL's agents only draw an action, but give the log-probability of any.
            count, actions = masks.shape
            rated = [call(action=torch.full((count,), n))[1] for n in range(actions)]
            if all(torch.is_tensor(each) and each.numel() == count for each in rated):
                logits = torch.stack([each.reshape(count) for each in rated], 1)
                # Unless they add up to 1, it has other actions than these.
                return logits if (logits.logsumexp(1).abs() < 1e-3).all() else None
        return call()

    def _fitting(self, output: Any, shape: tuple[int, ...]) -> Array:
        """The first part of the output that is an action for each row, or scores of this shape."""
        if isinstance(output, Mapping):
            output = [output[key] for key in _OUTPUTS if key in output]
        parts = output if isinstance(output, tuple | list) else [output]
        if self._may_remember and len(parts) > 1 and parts[-1] is not None:
            self.unlike_itself.add(
                f"{self.__name__} seems to have a memory, and was scored without it; to keep it, "
                + _AS_A_FUNCTION
            )
        # A distribution has logits.
        tensors: list[Any] = [getattr(part, "logits", part) for part in parts]
        for tensor in (each for each in tensors if hasattr(each, "is_floating_point")):
            if not tensor.is_floating_point() and tensor.numel() == shape[0]:
                return np.asarray(tensor.numpy())
            if tensor.is_floating_point() and tensor.shape == shape and not tensor.isnan().any():
                return np.asarray(tensor.double().numpy())
        raise InputError(
            f"{self.__name__} must give an action for each observation, or {shape[1]} scores, one "
            "for each action and none NaN. The last action idles if its attribute `allow_idling` "
            f"is true, as `bench` takes it to be on a task that idles. Or {_AS_A_FUNCTION}"
        )


def _inputs(seen: Any, masks: Any) -> list[tuple[Any, Any]]:
    """Each form that a module may want its input in, with the masks as booleans or as numbers.

    It is a tensor, or a dict as RLlib or `MaskInObservation` makes it.
    """
    found = []
    for typed in (masks, masks.float()):
        keys = dict.fromkeys(("observations", "obs", "obs_flat"), seen)
        joined = seen if isinstance(seen, dict) else keys | {"action_mask": typed, "mask": typed}
        found += [(each, typed) for each in (seen, joined, {"obs": joined})]
    return found


def _perturbed(scores: Array) -> Array:
    """So that the highest is a draw from the softmax, or from the scores if they are chances."""
    if (scores >= 0).all() and np.allclose(scores.sum(axis=1), 1):
        scores = np.log(np.maximum(scores, 1e-300))
    return scores + np.random.gumbel(size=scores.shape)  # noqa: NPY002
