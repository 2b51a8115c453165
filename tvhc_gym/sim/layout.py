"""The simulator's state, as arrays of records with named fields.

A lane is one independent copy of the system: an environment, or a replication. Its record holds a
`CLOCK`, then a `STEP` or a `RUN`, and a `POOL` if it is one. Code that touches a part which its
lane does not have will not compile.
"""

from typing import Any, NamedTuple

import numpy as np

from tvhc_gym import limits, observations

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
    first_skill="i8",  # its skills, in `Pool.by_class`
    skills="i8",
)

SLOT = _record(
    rate="f8",  # relative to the mean
    before="f8",  # the integral of the rate over the earlier slots
)

SHIFT = _record(
    servers="i8",
    until="f8",  # when that number next changes, from the start of this cycle
)

TEAM = _record(
    free_from="f8",  # see `teams`
    servers="i8",  # on this shift
    busy="i8",
    first_free="i8",  # the servers that are not busy form a chain
    shift_end="f8",
    most_servers="i8",
    first_server="i8",  # in `Pool.servers`
    first_match="i8",  # its tournament, in `Pool.matches`
    seats="i8",  # the servers that this has room for
    first_shift="i8",  # in `Pool.shifts`
    shifts="i8",
    first_skill="i8",
    skills="i8",
)

SKILL = _record(
    job_class="i8",
    team="i8",
    speed="f8",
    in_service="i8",
    work="f8",  # in a run, the service time of the jobs that count
    surplus_finishes="f8",  # as a queue's `surplus_arrivals`
    listed="i8",  # the nth skill that the last survey found open, where this is the nth
)

SERVER = _record(
    start="f8",  # of its job, if it is busy
    arrival="f8",
    skill="i4",
    next_free="i4",
)

MATCH = _record(finish="f8", server="i8")

JOB = _record(arrival="f8", size="f8", patience="f8")

FATE = _record(start="f8", departure="f8", skill="i8")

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
    # The first job known not to have arrived. It is moved on only when it is needed:
    coming_job="i8",
    coming_arrival="f8",
    # In a pool:
    patience="f8",
    patience_key="u8",
    free_from="f8",  # in a run with several teams, the least of theirs
    abandoned="i8",  # in this episode
    surplus_arrivals="f8",  # how many more than expected came, in the last step's first move
)

LISTING = _record(time="f8", jobs="i4", ages=("f4", observations.NEXT_JOBS + 2))
"""How many jobs waited at that time, and the ages of the first. The last place is a spare."""

TOTALS = _record(
    # Over the jobs of one class that have left a run:
    cost="f8",
    jobs="i8",
    missed="i8",
    in_time="i8",  # served, and by their deadline
    abandoned="i8",
    wait="f8",
    response="f8",
    # The waits of the last job before the window and of the last in it, which show any drift:
    wait_before="f8",
    wait_last="f8",
)

SETTINGS = _record(
    # All lanes share these, and compiled code never changes them.
    preemptive="?",
    cost_until_start="?",
    impatient="?",
    flat="?",  # whether every class has a `flat_rate`
    from_log="?",
    allow_idling="?",
    skip_forced="?",
    review_interval="f8",
    episode_length="f8",
    shown_period="f8",  # the one that observations show; see `System.showing`
    shown_lead="f8",
    first_change="i8",  # of the clocks, in `stored`: each has its time, and its shift as a size
    changes="i8",
    # Of episodes:
    expected_reward="?",
    notes_luck="?",
    charges_ahead="?",  # see `Episodes.charge_ahead`
    most_steps="i8",
    log_slack="f8",  # they start at random up to this long into the log
    # Of runs:
    saturated="?",  # see `System.saturated`
    warm_up="f8",
    longest_wait="f8",  # a run in which a job waits longer is given up as unstable
    cost_unit="f8",  # for the sums of powers of costs
)

CLOCK = _record(
    now="f8",  # moved back to 0 now and then, so that long runs lose no precision
    origin="f8",  # the time at which `now` was 0
    horizon="f8",  # on the scale of `now`
    time_unit="f8",
    finest="f8",  # `dynamics.resolution` when `now` is 0
    period="f8",  # 0 if there is none
    decisions="i8",
    served="i8",
    emptied="?",
    over="?",
    # The last survey:
    choices="i8",  # how many actions would serve a job
    oldest="i8",  # the one that serves the oldest
    next_arrival="f8",  # to an empty class
    phase="f8",  # the place in the period at which `now` is 0
    window_start="f8",  # a run counts the arrivals from here to `horizon`
    # Which jobs come:
    root_key="u8",
    episode="i8",
    key="u8",
)

STEP = _record(
    # The last step of an episode:
    duration="f8",
    cost="f8",
    busy="f8",  # the part of `duration` before the system first emptied
    episode_cost="f8",
    # In a pool:
    accrued="f8",  # what the jobs still present had been charged at the last charge
    owed="f8",  # for the time before the first step
    uncharged="?",  # whether time has passed since the last charge
    first_move="?",  # a step has several moves if it skips forced ones
)

RUN = _record(
    luck_key="u8",  # for a policy's own random numbers
    overshoot="f8",
    duration="f8",
    busy_cost="f8",  # of this busy period; then sums of powers of the earlier ones'
    squares="f8",
    cubes="f8",
    unstable="?",
)

POOL = _record(
    due="f8",  # whatever happens by then counts as now; see `dynamics.note_due`
    last_finish="f8",  # of any job that has started
    recount_at="f8",  # when some team's servers next have to be counted afresh
)


def lane_type(is_run: bool, is_pool: bool) -> np.dtype[np.void]:
    """Nested records cost nothing, where each further array would slow every call."""
    parts = {"run": RUN} if is_run else {"step": STEP}
    return _record(clock=CLOCK, **parts, **({"pool": POOL} if is_pool else {}))


class Pool(NamedTuple):
    """The servers of a pool."""

    teams: Records  # TEAM, by lane and team
    skills: Records  # SKILL, by lane and skill
    by_class: Any  # the skills of each class in turn; None if the servers are all alike
    shifts: Records  # SHIFT
    servers: Records  # SERVER
    matches: Records  # MATCH; see `tournament`
    listings: Records  # LISTING, by lane and class


class Tally(NamedTuple):
    """What long runs record about the jobs that leave."""

    totals: Records  # TOTALS, by lane and class
    histogram: Any  # counts of response times, by class and bin
    fates: Records  # FATE, beside `stored`; empty unless a log is replayed


class Sim(NamedTuple):
    """Everything that compiled code needs. What is None is left out when that code is compiled."""

    settings: Records  # one of SETTINGS
    classes: Records  # CLASS, by class
    pieces: Records  # PIECE
    stored: Records  # JOB: empirical sizes and patience, then a log or a starting backlog
    lanes: Records  # of a `lane_type`
    queues: Records  # QUEUE, by lane and class
    bundles: Records  # BUNDLE, by lane, class and place
    profiles: Records | None  # SLOT; None if there are busy periods, and so no window
    pool: Any  # Pool, or None for one server
    tally: Any  # Tally, or None for episodes


class Table(NamedTuple):
    """One curve for each class: class i has the pieces from first[i] up to first[i + 1]."""

    pieces: Records
    first: Any
