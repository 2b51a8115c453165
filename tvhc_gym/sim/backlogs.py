"""What a class's waiting jobs have cost so far, and how many of them have given up.

A short queue is added up job by job. A long one is cut into bundles of consecutive jobs. The cost
of a bundle is one polynomial in time, which holds until one of its jobs passes a bend of the cost
or gives up. So a step visits only the jobs at the queue's two ends, and those of such a bundle.
"""

import math

import numpy as np

from tvhc_gym.observations import NEXT_JOBS
from tvhc_gym.sim import dynamics, streams
from tvhc_gym.sim.dynamics import charged, clock_of, listing_of, queue_of, resolution
from tvhc_gym.sim.jit import by_system, inline, rare
from tvhc_gym.sim.layout import BUNDLE_DEGREE, Record, Records, Sim
from tvhc_gym.sim.pieces import find_piece, piece_value, polynomial_value, taylor

LONG = 96
"""A queue is bundled from this many jobs on, and until it has half as many."""

_SMALLEST, _MOST_IN_A_QUEUE, _MOST_IN_A_LANE, _MOST = 16, 2**8, 2**12, 2**18
_FEWEST = 4

_SERIES_REACH = 0.3
"""Up to this growth × time, an exponential's series of `BUNDLE_DEGREE` is exact to rounding."""


def room(lanes: int, classes: int) -> int:
    """How many bundles each queue gets, so that they never take more than 40 MB."""
    most = min(_MOST_IN_A_QUEUE, _MOST_IN_A_LANE // classes, _MOST // (lanes * classes))
    return 1 << (most.bit_length() - 1) if most >= _FEWEST else 0


@inline
def _endless(sim: Sim, number: int, job: int, arrival: float) -> tuple[float, bool]:
    return math.inf, False


@inline
def _drawn(sim: Sim, number: int, job: int, arrival: float) -> tuple[float, bool]:
    patience = streams.patience_of(sim.stored, sim.classes[number], queue_of(sim, number), job)
    return patience, dynamics.gave_up(clock_of(sim), arrival, patience)


patience_of = by_system(_endless, _drawn)
"""A job's patience, and whether it has run out."""


@inline
def _cost_of(sim: Sim, number: int, arrival: float, patience: float, left: bool) -> float:
    cost = charged(sim, number, patience if left else clock_of(sim).now - arrival)
    return float(cost + sim.classes[np.uint64(number)].abandon_cost if left else cost)


@inline
def accrued(sim: Sim, number: int) -> float:
    """The cost so far of the jobs from a class's oldest on, if they never give up.

    Under the expected reward the curve charged to the oldest job stands for them all. Where it
    can, this notes the queue's `rate`.
    """
    clock, queue = clock_of(sim), queue_of(sim, number)
    spec, total, job, arrival = sim.classes[np.uint64(number)], 0.0, queue.job, queue.arrival
    queue.rate_until = -math.inf
    while clock.now - arrival > spec.free_until:
        if queue.bundle_size or job == queue.job + LONG:
            return by_bundles(sim, number)[0]
        total += charged(sim, number, clock.now - arrival)
        if sim.settings[0].expected_reward:
            break
        job += 1
        arrival = streams.arrival_of(sim, clock, spec, queue, job, arrival)
    if spec.flat_rate >= 0:
        queue.rate, queue.rate_until = (job - queue.job) * spec.flat_rate, arrival + spec.free_until
    return total


@inline
def accrued_and_listed(sim: Sim, number: int) -> float:
    """`accrued` for jobs that give up, with those that have. It visits all, so it lists them."""
    clock, queue, listing = clock_of(sim), queue_of(sim, number), listing_of(sim, number)
    spec, total, job, arrival = sim.classes[np.uint64(number)], 0.0, queue.job, queue.arrival
    listed, patience, listing.time = 0, queue.patience, math.inf
    while arrival <= clock.now:
        if queue.bundle_size or job == queue.job + LONG:
            return by_bundles(sim, number)[0]
        if listed:
            patience = streams.patience_of(sim.stored, spec, queue, job)
        left = dynamics.gave_up(clock, arrival, patience)
        total += _cost_of(sim, number, arrival, patience, left)
        listing.ages[np.uint64(min(listed, NEXT_JOBS + 1))] = clock.now - arrival
        listed, job = listed + (not left or not listed), job + 1
        arrival = streams.arrival_of(sim, clock, spec, queue, job, arrival)
    queue.coming_job, queue.coming_arrival = job, arrival
    listing.time, listing.jobs = clock.now, listed
    return total


@rare
def by_bundles(sim: Sim, number: int) -> tuple[float, int]:
    """`accrued` for a long queue, and how many of those jobs have given up."""
    clock, queue, spec = clock_of(sim), queue_of(sim, number), sim.classes[number]
    streams.find_coming(sim, clock, spec, queue)
    bundles = sim.bundles[0, number]
    size = _fit_size(queue, bundles)
    total, left, job, arrival = 0.0, 0, queue.job, queue.arrival
    place, soon = job // max(size, 1) + 1, clock.now + 4 * resolution(clock)
    while clock.now - arrival > (0.0 if spec.impatient else spec.free_until):
        if size and job == place * size and job + size <= queue.coming_job:
            bundle = bundles[np.uint64(place & (len(bundles) - 1))]
            if bundle.first != job or soon >= bundle.end:
                _make(sim, number, job, arrival, bundle)
            total, left = total + polynomial_value(bundle, clock.now), left + bundle.left
            place, job, arrival = place + 1, job + size, bundle.next_arrival
        else:
            patience, has_left = patience_of(sim, number, job, arrival)
            total += _cost_of(sim, number, arrival, patience, has_left)
            left, job = left + has_left, job + 1
            arrival = streams.arrival_of(sim, clock, spec, queue, job, arrival)
    return total, left


@inline
def _fit_size(queue: Record, bundles: Records) -> int:
    """The jobs in each bundle, or 0 for none. A new size makes all the bundles out of date."""
    jobs, size, count = queue.coming_job - queue.job, queue.bundle_size, len(bundles)
    if jobs < LONG // 2 or count == 0:
        queue.bundle_size = 0
    elif jobs > size * (count - 1) or (size > _SMALLEST and 4 * jobs < size * count):
        queue.bundle_size = _SMALLEST
        while 4 * queue.bundle_size * (count - 1) < 5 * jobs:
            queue.bundle_size *= 2
        for place in range(count):
            bundles[place].end = -math.inf
    return int(queue.bundle_size)


@inline
def _make(sim: Sim, number: int, first: int, arrival: float, bundle: Record) -> None:
    """Bundle the jobs from `first` on, as they are now."""
    clock, queue, spec = clock_of(sim), queue_of(sim, number), sim.classes[number]
    bundle.first, bundle.start, bundle.end = first, clock.now, math.inf
    bundle.left = bundle.degree = 0
    for power in range(BUNDLE_DEGREE + 1):
        bundle.coefficients[power] = 0.0
    for job in range(first, first + queue.bundle_size):
        patience, left = patience_of(sim, number, job, arrival)
        age = patience if left else clock.now - arrival
        piece = find_piece(sim.pieces, spec.first_piece, spec.last_piece, age)
        if left:
            bundle.coefficients[0] += piece_value(piece, age) + spec.abandon_cost
            bundle.left += 1
        else:
            _add(bundle, piece, age)
            bundle.end = min(bundle.end, arrival + min(piece.end, patience))
        arrival = streams.arrival_of(sim, clock, spec, queue, job + 1, arrival)
    bundle.next_arrival = arrival


@inline
def _add(bundle: Record, piece: Record, age: float) -> None:
    """Add a job's piece, as a polynomial in the time from now."""
    bundle.degree = max(bundle.degree, BUNDLE_DEGREE if piece.terms else piece.degree)
    for power in range(piece.degree + 1):
        bundle.coefficients[power] += taylor(piece, age, power)
    for n in range(piece.terms):
        growth = piece.growths[n]
        term = piece.weights[n] * math.exp(growth * (age - piece.anchors[n]))
        for power in range(BUNDLE_DEGREE + 1):
            bundle.coefficients[power] += term
            term *= growth / (power + 1)
        bundle.end = min(bundle.end, bundle.start + _SERIES_REACH / growth)
