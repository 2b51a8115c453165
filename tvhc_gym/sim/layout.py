"""The simulator's state, as arrays of records with named fields.

A lane is one independent copy of the system: an environment, or a replication.
"""

from typing import Any, NamedTuple

import numpy as np

from tvhc_gym import limits

Record = Any
Records = Any

COEFFICIENTS = 24
TERMS = 10
"""Room for the difference of two indices, each with its growth rates and one look-ahead."""


def _record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


PIECE = _record(
    start="f8",
    end="f8",
    degree="i8",
    terms="i8",
    # A piece that is floor + exp(a straight line) is compared by that line, which neither
    # underflows nor drowns in the floor. For any other piece the floor is NaN.
    floor="f8",
    line_value="f8",
    line_slope="f8",
    line_anchor="f8",
    coefficients=("f8", COEFFICIENTS),
    weights=("f8", TERMS),
    growths=("f8", TERMS),
    anchors=("f8", TERMS),
)

CLASS = _record(
    mean_gap="f8",
    mean_size="f8",
    deadline="f8",
    free_until="f8",  # the age up to which a job costs nothing
    flat_rate="f8",  # what it costs from then on, if that never changes; or else NaN
    size_kind="i8",
    size_shape="f8",  # gamma's shape, lognormal's sigma, or the hyperexponential's short share
    first_sample="i8",  # empirical sizes, in `stored`
    samples="i8",
    first_piece="i8",  # the integral that is charged, in `pieces`
    last_piece="i8",
    first_logged="i8",  # the class's logged jobs, in `stored`
    logged="i8",
    first_slot="i8",  # its arrival profile, in `profiles`
    slots="i8",  # 0 if it has none
    # In a pool:
    impatient="?",
    abandon_cost="f8",
    mean_patience="f8",  # infinite if only a log gives it any
    patience_kind="i8",
    patience_shape="f8",
    first_patience="i8",
    patiences="i8",
)

SLOT = _record(
    rate="f8",  # relative to the mean
    before="f8",  # the integral of the rate over the earlier slots
)

SHIFT = _record(
    servers="i8",
    until="f8",  # when that number next changes, from the start of this cycle
)

SERVER = _record(
    # Its job, if it is busy:
    start="f8",
    arrival="f8",
    job_class="i8",
    next_free="i8",  # the free servers form a chain
)

MATCH = _record(finish="f8", server="i8")

JOB = _record(arrival="f8", size="f8", patience="f8")

BUNDLE_DEGREE = limits.DEGREE + 1
BUNDLE = _record(
    # What some consecutive jobs have cost, as a piece in the clock's time; see `backlogs`.
    first="i8",
    next_arrival="f8",
    left="i8",  # how many of them have given up
    start="f8",
    end="f8",
    degree="i8",
    coefficients=("f8", BUNDLE_DEGREE + 1),
)

QUEUE = _record(
    # A queue is its oldest job alone; the jobs behind it are drawn again on demand. The class is
    # empty while that job's arrival lies ahead. In a pool, a job leaves its queue when it starts.
    arrival="f8",
    remaining="f8",
    size="f8",
    job="i8",  # its number: drawn jobs count from 0, stored ones up to -1
    stored_end="i8",  # job -1 is the entry of `stored` before this one
    arrival_key="u8",
    size_key="u8",
    accrued="f8",  # what the waiting jobs had been charged when the last step ended
    rate="f8",  # at which that grows until `rate_until`, unless one of those that cost leaves
    rate_until="f8",
    bundle_size="i8",  # 0 while it has no bundles
    # Totals over the jobs that have left:
    cost="f8",
    jobs="i8",
    response="f8",
    missed="i8",
    wait="f8",
    # The first job known not to have arrived. It is moved on only when it is needed:
    coming_job="i8",
    coming_arrival="f8",
    # The waits of the last job before the window and of the last in it, which show any drift:
    wait_before="f8",
    wait_last="f8",
    # In a pool:
    patience="f8",
    patience_key="u8",
    in_service="i8",
    abandoned="i8",
    # How many more jobs than expected came and finished, in the last step's first move:
    surplus_arrivals="f8",
    surplus_finishes="f8",
)

CLOCK = _record(
    # What every step reads comes first, so that a thousand lanes stay in the processor's cache.
    now="f8",  # moved back to 0 now and then, so that long runs lose no precision
    origin="f8",  # the time at which `now` was 0
    horizon="f8",  # on the scale of `now`
    decisions="i8",
    # The last step, and the survey after it:
    served="i8",
    waiting="i8",
    oldest="i8",
    next_arrival="f8",
    duration="f8",
    cost="f8",
    busy="f8",  # the part of `duration` before the system first emptied
    episode_cost="f8",
    emptied="?",
    over="?",
    first_move="?",  # a step has several moves if it skips forced ones
    # Settings:
    preemptive="?",
    expected_reward="?",
    skip_forced="?",
    from_log="?",
    allow_idling="?",
    most_steps="i8",
    review_interval="f8",
    time_unit="f8",
    period="f8",  # 0 if there is none
    episode_length="f8",
    log_slack="f8",  # episodes start at random up to this long into the log
    warm_up="f8",
    # The jobs:
    root_key="u8",
    episode="i8",
    key="u8",
    phase="f8",  # the place in the period at which `now` is 0
    shown_period="f8",  # the one that observations show; see `System.showing`
    shown_lead="f8",
    # In a run:
    luck_key="u8",  # for a policy's own random numbers
    overshoot="f8",
    window_start="f8",  # on the scale of `now`; the arrivals from here to `horizon` are counted
    busy_cost="f8",  # of this busy period; then sums of powers of the earlier ones'
    cost_unit="f8",
    squares="f8",
    cubes="f8",
    # In a pool:
    in_service="i8",
    first_free="i8",
    servers="i8",
    shift_end="f8",
    last_finish="f8",
    accrued="f8",  # what the jobs still present had been charged at the last charge
    owed="f8",  # for the time before an episode's first step
    uncharged="?",  # whether time has passed since the last charge
    unstable="?",
    settled="?",
    # Its settings:
    impatient="?",
    uncounted="?",  # whether nothing depends on how many servers are busy; see `pool`
    cost_until_start="?",
    notes_luck="?",
    saturated="?",  # see `System.saturated`
    most_servers="i8",
    longest_wait="f8",  # a run in which a job waits longer is given up as unstable
)


class Pool(NamedTuple):
    """The servers of a pool."""

    shifts: Records  # SHIFT, by slot
    servers: Records  # SERVER, by lane and server
    matches: Records  # MATCH, by lane; see `tournament`


class Sim(NamedTuple):
    """Everything that compiled code needs. What is None is left out when that code is compiled."""

    classes: Records  # CLASS, by class
    pieces: Records  # PIECE
    stored: Records  # JOB: empirical sizes and patience, then a log or a starting backlog
    clocks: Records  # CLOCK, by lane
    queues: Records  # QUEUE, by lane and class
    bundles: Records  # BUNDLE, by lane, class and place
    profiles: Records | None  # SLOT; None if there are busy periods, and so no window
    pool: Any  # Pool, or None for one server


class Tally(NamedTuple):
    """What a long run records about each job that leaves."""

    histogram: Any  # counts of response times, by class and bin
    departures: Any  # beside `stored`; empty unless a log is replayed
    starts: Any  # the same, in a pool


class Table(NamedTuple):
    """One curve for each class: class i has the pieces from first[i] up to first[i + 1]."""

    pieces: Records
    first: Any
