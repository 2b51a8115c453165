"""What an agent sees of a lane."""

from tvhc_gym.observations import EMPTY, NEXT_AGE, NEXT_JOBS, QUEUE_LENGTH, SERVICE_HAD
from tvhc_gym.sim import streams
from tvhc_gym.sim.dynamics import queue_of
from tvhc_gym.sim.jit import inline, kernel
from tvhc_gym.sim.layout import Sim
from tvhc_gym.support.arrays import Array


@inline
def observe(sim: Sim, lane: int, observation: Array) -> None:
    """Fill `observation`, whose length says which kind it is."""
    now, classes = sim.clocks[lane].now, len(sim.classes)
    for number in range(classes):
        age = now - queue_of(sim, lane, number).arrival
        observation[number] = age if age >= 0 else EMPTY
    if len(observation) == classes:
        return
    observation[NEXT_AGE * classes :] = EMPTY
    for number in range(classes):
        queue = queue_of(sim, lane, number)
        length, arrival = 0, queue.arrival
        while arrival <= now:
            if 0 < length <= NEXT_JOBS:
                observation[(NEXT_AGE + length - 1) * classes + number] = now - arrival
            length += 1
            job = queue.job + length
            arrival = streams.arrival_of(sim.stored, sim.classes[number], queue, job, arrival)
        observation[QUEUE_LENGTH * classes + number] = length
        observation[SERVICE_HAD * classes + number] = max(queue.size - queue.remaining, 0.0)


@kernel
def list_ages(sim: Sim, lane: int, job_class: int, ages: Array) -> int:
    """Fill `ages` with those of a class's waiting jobs, oldest first. Returns how many wait."""
    now, queue = sim.clocks[lane].now, queue_of(sim, lane, job_class)
    length, arrival = 0, queue.arrival
    while arrival <= now:
        if length < len(ages):
            ages[length] = now - arrival
        length += 1
        job = queue.job + length
        arrival = streams.arrival_of(sim.stored, sim.classes[job_class], queue, job, arrival)
    return length
