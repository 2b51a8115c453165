"""The decorators that compile the simulator."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import event, types
from numba.extending import intrinsic, overload

from tvhc_gym.checks import InputError
from tvhc_gym.sim import disk_cache, linking

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code here never allocates, so reference counting (_nrt) is pure overhead: it would
# cost more than the dynamics themselves.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": linking.Pipeline,
}
_entries: dict[object, Any] = {}
_picks: dict[object, Any] = {}


def kernel(function: Function, around: Any = None, **options: Any) -> Function:
    """Compile a function that Python calls. It is cached, and releases the interpreter lock.

    A function that is made anew `around` each of several others is cached under their names.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(Function, _needs_compiling)
    if around is not None:
        function.__qualname__ = f"{around.__name__}.{function.__name__}"
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    home = (around or function).__module__
    compiled._cache = disk_cache.DiskCache(home, function.__qualname__)  # noqa: SLF001
    _notice.kernels.append(compiled)
    return cast(Function, compiled)


def bound(function: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel with its first `arguments` filled in, and their types looked up only once.

    Later calls must give the types of the first, since nothing checks them.
    """
    entry: Any = None

    def call(*others: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = _entry(function, (*arguments, *others))
        return entry(*arguments, *others)

    return call


def _entry(function: Any, arguments: tuple[Any, ...]) -> Any:
    """Numba takes milliseconds to type our records, which each copy of an environment would pay."""
    if not hasattr(function, "compile"):
        return function
    if (key := (function, _kind(arguments))) not in _entries:
        _entries[key] = function.compile(tuple(map(numba.typeof, arguments)))
    return _entries[key]


def _kind(value: Any) -> object:
    """All that a value's compiled type depends on."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.behaved
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


def _needs_compiling(*arguments: object) -> None:
    raise InputError(
        "the simulator runs only as compiled code, but NUMBA_DISABLE_JIT is set; unset it"
    )


def vectorized(function: Function) -> Function:
    """Like `rare`, but its sums may be reordered, so that they can use vector instructions."""
    return cast(Function, _internal(fastmath={"reassoc", "contract", "nsz"})(function))


def inline(function: Function) -> Function:
    """Compile a small function into each of its compiled callers."""
    return cast(Function, _internal(forceinline=True)(function))


def rare(function: Function) -> Function:
    """Compile a function that is off the hot path, and so is better called than inlined."""
    return cast(Function, _internal()(function))


def _unguessed(context: Any, condition: Any, if_so: Any, if_not: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return if_so(condition, if_so, if_not), build


unguessed: Any = intrinsic(_unguessed)
"""`if_so if condition else if_not`, of one type, with no branch for the processor to misguess."""


def _expecting(likely: bool) -> Any:
    def expect(context: Any, condition: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            bit = arguments[0].type
            hint = builder.module.declare_intrinsic(
                "llvm.expect", [bit], ir.FunctionType(bit, [bit, bit])
            )
            return builder.call(hint, [arguments[0], bit(likely)])

        return types.boolean(types.boolean), build

    return intrinsic(expect)


seldom, usually = _expecting(False), _expecting(True)
"""The condition itself, with a hint of which branch the compiler should make the fast one."""


def by_system(one_server: Function, pool: Function) -> Function:
    """One function of a `Sim` and more, from an `inline` one for each kind of system.

    The `Sim`'s type decides between them, so only the one that a run needs is ever compiled.
    """
    return _by_part(["pool"], one_server, pool)


def by_teams(alike: Function, teams: Function) -> Function:
    """The same, from one for any system whose servers are all alike and one for teams."""
    return _by_part(["pool", "by_class"], alike, teams)


def by_use(episode: Function, run: Function) -> Function:
    """The same, from one for the steps of an episode and one for a long run.

    Any of these three may be given the result of another.
    """
    return _by_part(["tally"], episode, run)


def _by_part(path: list[str], without: Function, with_it: Function) -> Function:
    def either(sim: Any, *rest: Any) -> Any:
        raise NotImplementedError("only compiled code calls this")

    options: Any = _OPTIONS | _INTERNAL | {"forceinline": True}

    @overload(either, jit_options=options, strict=False)
    def pick(sim: Any, *rest: Any) -> Any:
        part = sim
        for name in path:
            part = part if part == types.none else part.field(name)
        chosen: Any = without if part == types.none else with_it
        return _picks[chosen](sim) if chosen in _picks else chosen.py_func

    _picks[either] = pick
    return cast(Function, either)


def _internal(forceinline: bool = False, **options: Any) -> Any:
    # Left unset, that option would be inherited from whichever caller is compiled first.
    return numba.njit(**_OPTIONS, **_INTERNAL, forceinline=forceinline, **options)


class _Notice(event.Listener):
    """Says once why the first run is slow."""

    def __init__(self) -> None:
        self.kernels: list[object] = []
        self.given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"] in self.kernels:
            self.given = True
            later = "later runs reuse it" if disk_cache.folder() else "set TVHC_CACHE to keep it"
            print(f"tvhc-gym: compiling the simulator, some seconds; {later}", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)
