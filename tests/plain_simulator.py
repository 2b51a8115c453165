"""A slow, plain simulator that shares no code with the real one."""

from collections import deque

import numpy as np

_SCAN = 400


def departures(log, index, preemptive=True):
    """Each job's departure under `index(class number, ages)`. Crossings are found by scanning."""
    coming = deque(np.argsort(log.arrivals, kind="stable"))
    queues = [deque() for _ in log.class_names]
    left, done, now = log.sizes.copy(), np.zeros(len(log)), -np.inf

    def leaders(times):
        heads = [queue[0] for queue in queues if queue]
        heads.sort(key=lambda job: (log.arrivals[job], log.classes[job]))
        values = [index(log.classes[job], times - log.arrivals[job]) for job in heads]
        return np.array(heads)[np.argmax(values, axis=0)]

    while coming or any(queues):
        if not any(queues):
            now = max(now, log.arrivals[coming[0]])
        while coming and log.arrivals[coming[0]] <= now:
            queues[log.classes[coming[0]]].append(coming.popleft())
        job = leaders(np.array([now]))[0]
        finish = end = now + left[job]
        if preemptive:
            end = min(end, log.arrivals[coming[0]] if coming else np.inf)
            start = now
            for _ in range(4):
                times = np.linspace(start, end, _SCAN)
                if not (changed := np.flatnonzero(leaders(times) != job)).size:
                    break
                start, end = times[changed[0] - 1], times[changed[0]]
        left[job], now = finish - end, end
        if end == finish:
            done[queues[log.classes[job]].popleft()] = now
    return done
