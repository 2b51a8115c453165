"""What some methods assume of a scenario, and how they refuse one that breaks it."""

from dataclasses import replace

from tvhc_gym.checks import InputError
from tvhc_gym.scenario import Scenario, profile_of, skills_of, why_a_pool


def why_no_busy_periods(scenario: Scenario) -> str | None:
    """Why time does not fall into like busy periods that all policies share, if it does not."""
    waves = any(profile_of(scenario, job_class) for job_class in scenario.classes)
    return why_a_pool(scenario) or ("its arrivals follow a profile" if waves else None)


def check_busy_periods(scenario: Scenario, what: str, advice: str) -> None:
    """Refuse a scenario on behalf of `what`, which needs such busy periods."""
    if why := why_no_busy_periods(scenario):
        raise InputError(
            f"{what} rests on one server with steady arrivals, and does not fit the pool "
            f"{scenario.name}: {why}; {advice}"
        )


def without_teams(scenario: Scenario, what: str, advice: str) -> Scenario:
    """The same system as a plain pool, for `what`, which takes all servers to be alike."""
    if not skills_of(scenario).are_alike:
        raise InputError(
            f"{what} takes all servers to be alike, but {scenario.name} has teams; {advice}"
        )
    return as_plain_pool(scenario)


def as_plain_pool(scenario: Scenario) -> Scenario:
    """Without its team, if it has just one and that is no different from a pool."""
    if not (scenario.teams and skills_of(scenario).are_alike):
        return scenario
    return replace(scenario, teams=None, servers=scenario.teams[0].servers)


def outside_papers_model(scenario: Scenario) -> str | None:
    """Which of the paper's assumptions the scenario breaks, if any."""
    for job_class in scenario.classes:
        if job_class.size.kind != "exponential":
            return f"class {job_class.name!r} has {job_class.size.kind} sizes"
    broken = None if scenario.preemptive else "this scenario is not preemptive"
    return why_no_busy_periods(scenario) or broken


def check_papers_model(scenario: Scenario, what: str, advice: str) -> None:
    """Refuse a scenario on behalf of `what`, which rests on the paper's assumptions."""
    check_busy_periods(scenario, what, advice)
    if broken := outside_papers_model(scenario):
        raise InputError(
            f"{what} rests on the paper's model, with exponential sizes and preemption, but "
            f"{broken}; {advice}"
        )
