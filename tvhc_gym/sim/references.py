"""Hand a named tuple from one compiled function to the next as a single pointer.

Numba would spell out every word of every array in it at each call, which for a `Sim` is over a
hundred. Compiling that takes longer than compiling the simulator itself.

A reference to a `Sim` is to one of its lanes, which it shows as lane 0. So only a kernel
knows a lane's number, and works out once where that lane's records are.
"""

import hashlib
from typing import Any

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

_BY_LANE = ("lanes", "queues", "bundles", "teams", "skills", "listings", "totals")
"""The arrays in a `Sim` whose first axis is the lane."""


class Reference(types.Type):
    """The type of such a pointer. It has the tuple's fields."""

    def __init__(self, whole: Any) -> None:
        self.whole = whole
        name = f"Reference_{hashlib.sha256(str(whole).encode()).hexdigest()[:24]}"
        super().__init__(name)

    def field(self, name: str) -> Any:
        """A field's type. A named tuple inside is a reference in turn."""
        part = self.whole[self.whole.fields.index(name)]
        return Reference(part) if isinstance(part, types.BaseNamedTuple) else part


def _keep_loops_plain(builder: Any, reference: Reference) -> None:
    """A step of an episode has many loops of a few turns, which unrolling only slows down."""
    if "tally" in reference.whole.fields and reference.field("tally") == types.none:
        builder.function.attributes.add("optsize")


class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = manager.lookup(reference.whole).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)  # type: ignore[no-untyped-call]

    def from_argument(self, builder: Any, value: Any) -> Any:
        """Promise that the tuple stays as it is, or each store would have it all read again."""
        if "alwaysinline" not in builder.function.attributes and hasattr(value, "attributes"):
            value.attributes.update({"noalias", "nocapture", "readonly"})
            _keep_loops_plain(builder, self.fe_type)
        return value


class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field(name)


def _read(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, pointer, 0, reference.whole.fields.index(name))
    return place if isinstance(reference.field(name), Reference) else builder.load(place)


def _refer_to(context: Any, whole: Any) -> Any:
    def store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _keep_loops_plain(builder, signature.return_type)
        return cgutils.alloca_once_value(builder, arguments[0])

    return Reference(whole)(whole), store


def _turn(context: Any, builder: Any, whole: Any, place: Any, given: Any, lane: Any) -> None:
    for number, (name, part) in enumerate(zip(whole.fields, whole, strict=True)):
        field = cgutils.gep_inbounds(builder, place, 0, number)
        value = builder.extract_value(given, number)
        if isinstance(part, types.BaseNamedTuple):
            _turn(context, builder, part, field, value, lane)
        elif name in _BY_LANE:
            array = context.make_array(part)(context, builder, value)
            offset = builder.mul(lane, builder.extract_value(array.strides, 0))
            row = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])
            turned = context.make_array(part)(context, builder, ref=field)
            turned.data = builder.bitcast(row, array.data.type)


def _turn_to(context: Any, reference: Reference, whole: Any, lane: Any) -> Any:
    def turn(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _turn(context, builder, whole, *arguments)

    return types.none(reference, whole, types.intp), turn


register_model(Reference)(_Pointer)
infer_getattr(_Fields)
lower_getattr_generic(Reference)(_read)
refer_to: Any = intrinsic(_refer_to)
"""A kernel calls this on the tuple that Python gave it. The result lasts until it returns."""
turn_to: Any = intrinsic(_turn_to)
"""`turn_to(sim, given, lane)` makes a kernel's reference one to that lane of the `Sim` given."""
