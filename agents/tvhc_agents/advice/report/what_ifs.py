"""What other numbers of servers would cost, in sentences and a table."""

from tvhc_agents import words
from tvhc_agents.advice.deciding import Study
from tvhc_agents.advice.samples import Replayed
from tvhc_agents.advice.staffing import Staffed
from tvhc_agents.showing import Table
from tvhc_agents.words import number
from tvhc_gym.scenario import schedules, teams_of


def priced(advice: Study) -> str:
    """What the costs are of."""
    return "waiting" if advice.scenario.cost_until == "start" else "waiting and time in service"


def change(gap: float | None, ci95: float | None = None) -> str:
    """A gap in cost, such as "12.0% less (± 3.1%)"."""
    if gap is None:
        return "–"
    if gap >= 1:
        return f"{number(1 + gap)} times as much" + (f" (±\xa0{ci95:,.2g})" if ci95 else "")
    said = f"{abs(gap):.1%} {'less' if gap < 0 else 'more'}" if abs(gap) >= 5e-4 else "the same"
    return said + (f" (±\xa0{ci95:,.1%})" if ci95 and ci95 >= 5e-4 else "")


def varies(advice: Study) -> bool:
    """Whether the number of servers changes with the time."""
    return len(_counts(advice)) > 1


def _counts(advice: Study) -> set[int]:
    sample = advice.decision.split.measuring
    each = schedules(sample.setup.served_by if isinstance(sample, Replayed) else sample.plan)
    return max(map(set, each), key=len)


def servers(advice: Study) -> list[str]:
    """What a server fewer or more would do. With teams, where one more does the most good."""
    name, said = advice.decision.advised.name, []
    rows = [e for e in advice.staffing if e.agent == name and e.vs_present is not None]
    by_team = len(advice.scenario.teams or ()) > 1
    always = " on every shift" * (varies(advice) and not by_team)
    changed = advice.decision.advised is not advice.decision.present
    rule = f" and {'that' if advice.doubt else 'the recommended'} rule" * changed

    def outcome(each: Staffed) -> str:
        cost = change(each.vs_present, each.vs_present_ci95)
        than = "than" if "less" in cost or "more" in cost else "as"
        return f"{always}{rule}, {priced(advice)} would cost {cost} {than} today."

    if by_team:
        more = {each.team: each for each in rows if each.shift > 0}
        if not advice.leaders:
            return ["One more server would make next to no difference, in any team."] * bool(more)
        best, *rivals = advice.leaders
        where = f"One more server does the most in {best}. With that server"
        if rivals:
            where = (
                f"One more server does the most in {words.listed(advice.leaders, ' or ')}, which "
                f"cannot be told apart. With one more in {best}"
            )
        return [where + outcome(more[best])]
    found = {each.shift: each for each in rows}
    for shift, word in ((-1, "fewer"), (1, "more")):
        said += [f"With one server {word}{outcome(found[shift])}"] if shift in found else []
    tried = {each.shift for each in advice.staffing if each.agent == name}
    if -1 not in tried and max(_counts(advice)) > 1 and not advice.log:
        said.insert(0, f"With one server fewer{always}, the queues would grow without end.")
    return said


def teams(advice: Study) -> Table:
    """Each one's work under the present rule and the advised one, and its what-ifs."""
    decision, rows = advice.decision, []
    before, after = (
        decision.outcomes[r.name].row.teams for r in (decision.present, decision.advised)
    )
    gaps = {(e.team, e.shift): change(e.vs_present, e.vs_present_ci95) for e in advice.staffing}
    for team, old, new in zip(teams_of(advice.scenario), before, after, strict=True):
        busy = dict.fromkeys(words.share(each.busy) for each in (old, new))
        rows.append(
            {"team": team.name, "skills": words.skills(team), "mean servers": number(old.servers)}
            | {"time at work": "\xa0→ ".join(busy)}
            | {
                key: gaps.get((team.name, n), "–")
                for n, key in ((-1, "one fewer"), (1, "one more"))
            }
        )
    return rows
