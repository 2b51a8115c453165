"""Hand a kernel the same `Sim` again and again as one pointer.

Numba would take each of its arrays apart at every call, which costs more than a step does.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import types
from numba.extending import NativeValue, intrinsic, typeof_impl, unbox

from tvhc_gym.sim.jit import bound, kernel
from tvhc_gym.sim.layout import Sim
from tvhc_gym.sim.references import Reference
from tvhc_gym.support.arrays import Ints

_WORDS = 256


class Held(NamedTuple):
    """A kernel gets this as a `Reference`. It keeps alive what that points to."""

    address: int
    room: Ints
    sim: Sim

    @classmethod
    def of(cls, sim: Sim) -> "Held":
        """It is good for these very arrays, so it must not be copied."""
        room = np.empty(_WORDS, np.int64)
        bound(_lay_out, sim)(room.ctypes.data)
        return cls(room.ctypes.data, room, sim)


def _store(context: Any, whole: Any, address: Any) -> Any:
    def store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value, place = arguments
        if context.get_abi_sizeof(value.type) > 8 * _WORDS:
            raise TypeError("a Sim has outgrown its room")
        builder.store(value, builder.inttoptr(place, value.type.as_pointer()))

    return types.none(whole, address), store


_store_at: Any = intrinsic(_store)


@kernel
def _lay_out(given: Sim, address: int) -> None:
    _store_at(given, address)


def _unbox(reference: Reference, held: Any, c: Any) -> Any:
    pointer = c.pyapi.long_as_voidptr(c.pyapi.tuple_getitem(held, 0))
    return NativeValue(c.builder.bitcast(pointer, c.context.get_value_type(reference)))


typeof_impl.register(Held, lambda held, context: Reference(numba.typeof(held.sim)))
unbox(Reference)(_unbox)
