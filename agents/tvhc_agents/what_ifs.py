"""What if there were other numbers of servers?"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from tvhc_gym import checks, limits
from tvhc_gym.checks import InputError
from tvhc_gym.scenario import Scenario, schedule

Servers = int | str | Sequence[int | str] | None

NO_PREEMPTION = "A pool never preempts, so preemption is off in every row, with one server too."


def staffed(scenario: Scenario, servers: Servers) -> list[Scenario]:
    """The scenario with each number of servers in turn, and the same arrivals.

    A number replaces the servers. Text with a sign, such as "+1", shifts every open slot.
    """
    if servers is None:
        return [scenario]
    several = isinstance(servers, Iterable) and not isinstance(servers, str)
    entries = checks.items("servers", servers if several else [servers], limits.LOADS)
    found = []
    for entry in entries:
        with checks.located(f"servers {entry}"):
            found.append(replace(scenario, servers=_servers(scenario, entry), preemptive=False))
    return found


def notes(scenario: Scenario, servers: Servers) -> list[str]:
    """What the reader of such rows should know."""
    return [NO_PREEMPTION] * (servers is not None and scenario.preemptive)


def _servers(scenario: Scenario, entry: object) -> int | tuple[int, ...]:
    if not isinstance(entry, str):
        if isinstance(entry, int) and entry < 0:
            raise InputError(f'write a shift as text, such as "{entry}" or "+1"')
        return checks.whole("a number of servers", entry, 1, limits.SERVERS)
    if not (parts := re.fullmatch(r"\s*([-+−]?)([0-9]{1,9})\s*", entry)):
        raise InputError("give whole numbers such as 8,9,10, or shifts such as -1,+1")
    if not parts[1]:
        return int(parts[2])
    shift = int(parts[2]) * (1 if parts[1] == "+" else -1)
    slots = tuple(count and count + shift for count in schedule(scenario))
    if min(slots) < 0:
        raise InputError(f"a slot has only {min(slots) - shift} servers to give up")
    return slots if isinstance(scenario.servers, tuple) else slots[0]
