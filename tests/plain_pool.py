"""A slow, plain pool that shares no code with the real one. It visits every instant of change."""

import math
from fractions import Fraction


def exact(number):
    """As a person would read it, so that 0.1 + 0.2 ties with 0.3."""
    return Fraction(repr(float(number))) if number < math.inf else math.inf


def starts(log, servers, period, index, reserves=None):
    """Each job's start under `index(class number, age)`, or NaN if it gives up."""
    arrivals, sizes = ([exact(x) for x in column] for column in (log.arrivals, log.sizes))
    patience = [math.inf] * len(log) if log.patience is None else list(map(exact, log.patience))
    left = sorted(range(len(log)), key=lambda job: arrivals[job])
    width, found, finishes = exact(period) / len(servers), [math.nan] * len(log), []
    reserves = reserves or [0] * len(log.class_names)
    now = arrivals[left[0]]
    while left:
        finishes = [finish for finish in finishes if finish > now]
        left = [j for j in left if now <= arrivals[j] or now < arrivals[j] + patience[j]]
        free = servers[now // width % len(servers)] - len(finishes)
        heads = {}
        for job in (job for job in left if arrivals[job] <= now):
            if free > (reserves[log.classes[job]] if finishes else 0):
                heads.setdefault(log.classes[job], job)
        if heads:
            ages = {number: now - arrivals[job] for number, job in heads.items()}
            job = heads[max(heads, key=lambda n: (index(n, ages[n]), ages[n], -n))]
            found[job] = float(now)
            finishes.append(now + sizes[job])
            left.remove(job)
        else:
            coming = [arrivals[job] for job in left if arrivals[job] > now]
            now = min([*finishes, *coming, (now // width + 1) * width])
    return found
