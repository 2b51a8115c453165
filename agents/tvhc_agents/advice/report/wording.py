"""The advice in plain sentences, for the report and the terminal alike."""

import numpy as np

from tvhc_agents import words
from tvhc_agents.advice.candidates import Kind, Rule
from tvhc_agents.advice.choosing import WORTHWHILE, clearly_cheaper
from tvhc_agents.advice.deciding import Study, Verdict
from tvhc_agents.advice.report import setting_up
from tvhc_agents.advice.report.what_ifs import change, priced, servers
from tvhc_agents.advice.samples import Replayed
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.showing import Part, Titled
from tvhc_agents.words import listed, number
from tvhc_gym.scenario import teams_of
from tvhc_gym.support import notices
from tvhc_gym.support.notices import Topic

_TITLES = {
    Kind.FCFS: "first come, first served",
    Kind.ORDER: "a fixed order",
    Kind.HEAD_STARTS: "head starts",
    Kind.DELAYS: "delays for helping teams",
    Kind.CURVES: "priorities by age",
    Kind.RESERVE: "priorities by age, with servers kept free",
    Kind.OTHER: "your present rule",
}
_SOURCES = {"whittle": "Whittle's formula", "gcmu": "the cμ formula", "joint": "the joint formula"}
_SOURCES["overflow"] = "Whittle's formula and tuning"
_NEAR = 0.1


def unit(advice: Study) -> str:
    """Of all times."""
    return words.unit(advice.scenario, advice.log)


def summary(advice: Study) -> list[Part]:
    """For a terminal or a notebook."""
    said: list[Part] = [f"{headline(advice)}."]
    if advice.doubt:
        said += [advice.doubt.what, advice.doubt.remedy]
    else:
        said += [words.paragraph(instruction(advice)), saving(advice), ""]
        said += filter(None, [hindsight(advice), *servers(advice), robustness(advice)])
        said += [realism(advice)]
        sample = advice.decision.split.measuring
        if isinstance(sample, Replayed) and sample.real:
            said.append("The servers are those that the log shows, and not the scenario's.")
    if advice.decision.present.name != "fcfs" and (now := today(advice)):
        said.append(f"Today's rule was taken to be: {words.paragraph(now)}")
    if advice.record:
        title = f"\nToday's rule on the later half of the log (in {unit(advice)})"
        said.append(Titled(title, advice.record.table(), ("alike",)))
    return [part.replace("\xa0", " ") if isinstance(part, str) else part for part in said]


def today(advice: Study) -> list[str]:
    """The present rule, unless it is the advice."""
    rule = advice.decision.present
    is_told = advice.decision.advised is rule and not advice.doubt
    if is_told or not (simple := rule.practice(advice.scenario)):
        return []
    return words.rule(advice.scenario, simple, unit(advice))


def title(rule: Rule) -> str:
    """What kind of rule it is, and for curves where they come from."""
    source = _SOURCES.get(rule.name)
    return _kind(rule) + (f", from {source}" if source else "")


def _kind(rule: Rule) -> str:
    if rule.kind == Kind.RESERVE and isinstance(rule.policy, IndexPolicy):
        has_delays = any(each.delay for each in rule.policy.restrictions)
        return "priorities by age, with help held back" if has_delays else _TITLES[rule.kind]
    by_team = rule.name == "settings" and rule.kind != Kind.DELAYS
    return _TITLES[rule.kind] + " for each team" * by_team


def present(advice: Study) -> str:
    """What a saving is measured against."""
    return _TITLES[Kind.FCFS if advice.decision.present.kind == Kind.FCFS else Kind.OTHER]


def headline(advice: Study) -> str:
    """What to do."""
    decision = advice.decision
    if advice.doubt:
        return "No saving can be promised yet"
    if decision.advised is decision.present:
        return "Change nothing"
    verb = "Try" if decision.verdict == Verdict.TENTATIVE else "Switch to"
    what = _kind(decision.advised)
    if decision.advised.kind == decision.present.kind:
        what = f"another {what[2:]}" if what.startswith("a ") else f"other {what}"
    return f"{verb} {what}"


def saving(advice: Study) -> str:
    """What that gains, and how sure it is."""
    decision, today = advice.decision, present(advice)
    row = decision.outcomes[decision.chosen.name].row
    gap, ci95 = row.vs_present or 0.0, row.vs_present_ci95
    if decision.verdict == Verdict.KEEP:
        where = " on the earlier part of the log" * bool(advice.log)
        short = f" A small saving would not show. {_no_interval(advice)}" * (
            bool(advice.log) and ci95 is None
        )
        return f"No rule that we tried was clearly cheaper than {today}{where}.{short}"
    if decision.verdict == Verdict.UNCONFIRMED:
        where = "the later part of the log" if advice.log else "fresh jobs"
        unsure = ci95 is None and gap <= -WORTHWHILE
        but = (
            "without an interval that is not to be relied on"
            if unsure
            else "that is no clear saving"
        )
        return (
            f"One rule ({title(decision.chosen)}) looked cheaper than {today} at first. But on "
            f"{where} it cost {change(row.vs_present, ci95)}, and {but}."
            + " A longer log could settle it."
            * (bool(advice.log) and gap < 0)
        )
    said = f"{priced(advice).capitalize()} would cost {-gap:.1%} less than under {today}."
    if ci95 is None:
        return f"{said} {_no_interval(advice)}"
    if advice.doubt:
        return f"{said} That leaves out the model's error, which may be larger."
    return f"{said} The saving is very likely between {-gap - ci95:.1%} and {ci95 - gap:.1%}."


def _no_interval(advice: Study) -> str:
    why = notices.about(Topic.NO_INTERVAL, advice.notices)
    return why.text if why else "There is no interval for it."


def instruction(advice: Study) -> list[str]:
    """The recommended rule, as one would tell it to a dispatcher."""
    rule = advice.decision.advised
    if simple := rule.practice(advice.scenario):
        said = words.rule(advice.scenario, simple, unit(advice))
    elif rule is advice.decision.present or not isinstance(rule.policy, IndexPolicy):
        return [f"Go on with {rule.name}."]
    else:
        by = "its class, the team" if advice.scenario.teams else "its class"
        said = [
            f"Give each job a priority from a short table, by {by} and its age (the time since it "
            "arrived), and take the highest.",
            *setting_up.restrictions(advice.scenario, rule.policy, unit(advice)),
        ]
    if advice.decision.split.measuring.plan.preemptive and rule.kind != Kind.FCFS:
        said.append("A job in service is interrupted as soon as another comes ahead of it.")
    return said


def amounts(advice: Study) -> str:
    """The saving in the scenario's own money."""
    decision, sample = advice.decision, advice.decision.split.measuring
    rules = (decision.present, decision.advised)
    old, new = (number(float(decision.outcomes[rule.name].costs.sum())) for rule in rules)
    span = f"per {unit(advice).removesuffix('s')}"
    if isinstance(sample, Replayed):
        span = f"over the log's last {len(sample.log):,} jobs"
    return f"In the units of your costs, that is a fall from {old} to {new} {span}."


def robustness(advice: Study) -> str:
    """Whether the advice survives other costs."""
    failed = [
        f"{each.name} costs {'half' if each.factor < 1 else 'twice'} as much"
        for each in advice.sensitivity
        if not each.holds
    ]
    if not failed and notices.about(Topic.NO_INTERVAL, advice.notices):
        return (
            "Halving or doubling a class's costs changed nothing, "
            "as far as can be told without an interval."
        )
    if not failed:
        return "The advice holds if the costs of any one class are halved or doubled."
    if advice.decision.advised is advice.decision.present:
        return f"Another rule may pay if {listed(failed, ' or ')}."
    return f"The saving is no longer clear if {listed(failed, ' or ')}."


def hindsight(advice: Study) -> str:
    """If nothing is to change, a rule that was not chosen and yet did clearly better."""
    decision = advice.decision
    sample, today = decision.split.measuring, decision.outcomes[decision.present.name]
    gaps = ((sample.gap(decision.outcomes[rule.name], today), rule) for rule in decision.rules)
    better = [(gap, rule) for gap, rule in gaps if gap and gap.ci95 and clearly_cheaper(gap)]
    if decision.advised is not decision.present or not better:
        return ""
    gap, rule = min(better, key=lambda pair: pair[0].value)
    return (
        f"With hindsight, one rule ({title(rule)}) cost {change(*gap)}. A winner picked after "
        "the event may just have been lucky, so test it on more data before you act."
    )


def realism(advice: Study) -> str:
    """Whether the simulation was found to be like the real thing."""
    if not (seen := advice.record):
        lacking = "The log has no waits" if advice.log else "There is no log"
        each = [words.servers(team) for team in teams_of(advice.scenario)]
        staff = f"that {len(each)} teams are staffed as the scenario says" if each[1:] else each[0]
        return (
            f"{lacking}, so the simulation has not been checked against real waits. It assumes "
            f"{staff}, and that today's rule is {_today_in_short(advice)}."
        )
    waits = (number(each.mean_wait) for each in (seen.simulated, seen.recorded))
    said = "a mean wait of {} {unit} against {} recorded".format(*waits, unit=unit(advice))
    if seen.simulated.abandoned or seen.recorded.abandoned:
        said += (
            f", and {seen.simulated.abandoned:.1%} giving up against {seen.recorded.abandoned:.1%}"
        )
    if not seen.agrees:
        return f"Over all the classes the simulation has {said}."
    judged = [each for each in seen.classes if each.judged]
    near = all(np.allclose(each.simulated, each.recorded, _NEAR, [0, 0.005]) for each in judged)
    likeness = "close to" if near else "roughly like"
    return f"The simulation is {likeness} the log in every large class. Overall it has {said}."


def _today_in_short(advice: Study) -> str:
    rule = advice.decision.present
    return _TITLES[Kind.FCFS] if rule.kind == Kind.FCFS else f"`{rule.name}`"
