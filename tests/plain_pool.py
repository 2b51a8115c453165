"""A slow, plain pool that shares no code with the real one. It visits every instant of change."""

import bisect
import math
from fractions import Fraction


def exact(number):
    """As a person would read it, so that 0.1 + 0.2 ties with 0.3."""
    return Fraction(repr(float(number))) if number < math.inf else math.inf


def starts(log, servers, period, index, reserves=None):
    """Each job's start under `index(class number, age)`, or NaN if it gives up."""
    team = (servers, dict.fromkeys(range(len(log.class_names)), 1))
    reserve = (lambda number, team, age: reserves[number]) if reserves else None
    return fates(log, [team], period, lambda number, team, age: index(number, age), reserve)[0]


def fates(log, teams, period, index, reserve=None, ages=()):
    """Each job's start and team, or NaN and -1.

    A team is its servers in each slot, and its speed by class number. `index` and `reserve` are
    functions of (class, team, age). A reserve of None forbids the start. It changes only at `ages`.
    """
    arrivals, sizes = ([exact(x) for x in column] for column in (log.arrivals, log.sizes))
    patience = [math.inf] * len(log) if log.patience is None else list(map(exact, log.patience))
    left = sorted(range(len(log)), key=lambda job: arrivals[job])
    widths = [exact(period) / len(servers) for servers, _ in teams]
    found, takers, finishes = [math.nan] * len(log), [-1] * len(log), [[] for _ in teams]
    now = arrivals[left[0]]
    while left:
        finishes = [[finish for finish in each if finish > now] for each in finishes]
        come = bisect.bisect(left, now, key=arrivals.__getitem__)
        waiting = [j for j in left[:come] if now == arrivals[j] or now < arrivals[j] + patience[j]]
        left = waiting + left[come:]
        heads = {log.classes[job]: job for job in reversed(waiting)}
        options = []
        for team, (servers, speeds) in enumerate(teams):
            free = servers[now // widths[team] % len(servers)] - len(finishes[team])
            for number in heads.keys() & speeds.keys():
                age = now - arrivals[heads[number]]
                kept = reserve(number, team, age) if reserve else 0
                if kept is not None and free > (kept if finishes[team] else 0):
                    options.append((index(number, team, age), age, speeds[number], -team, -number))
        if options:
            *_, speed, team, number = max(options)
            job = heads[-number]
            found[job], takers[job] = float(now), -team
            finishes[-team].append(now + sizes[job] / exact(speed))
            left.remove(job)
        elif left:
            near = left[: len(waiting) + 1]
            coming = [arrivals[job] + age for job in near for age in (0, patience[job], *ages)]
            coming += [(now // width + 1) * width for width in widths]
            now = min(time for each in (coming, *finishes) for time in each if time > now)
    return found, takers
