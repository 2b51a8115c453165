"""rule.csv means what the guide says, and stands in for the rule that it came from."""

import math
import re

import numpy as np
import pytest

from examples import DATA, ROOT
from tvhc_agents import compare, make
from tvhc_agents.advice import exporting
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.rules.rule_file import RuleTable
from tvhc_gym import Constant, Deadline, InputError, JobClass, Scenario, load_scenario
from tvhc_gym.curves import Curve
from tvhc_gym.observations import FREE_SERVERS, IN_SERVICE
from tvhc_gym.sim import Restriction
from tvhc_gym.support import tables

STORED = DATA / "format-1/advice/rule.csv"
PAIR = Scenario([JobClass(name, 1, 1, Constant(1)) for name in ("a", "=b")], servers=3)
GOOD = "class,age,priority\na,0,1.5\na,2,2.5\n'=b,0,2\n"


def agent_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "rule.csv").write_text(text, encoding)
    return make(tmp_path / "rule.csv", PAIR)


def test_priority_is_straight_between_rows_jumps_and_keeps_its_last_slope(tmp_path):
    text = "class,age,priority\na,0,0\na,2,4\na,2,10\na,4,11\n=b,0,0\n=b,1,1\n=b,1,-5\n"
    first, second = agent_of(tmp_path, text).curves
    assert first([0, 1, 2, 3, 6]).tolist() == [0, 2, 10, 10.5, 12]
    assert second([0.5, 1, 3]).tolist() == [0.5, -5, -3]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GOOD, "utf-16"),
        (GOOD.replace(",", ";").replace(".", ","), "utf-8-sig"),
        ("Our rule\n\nPriority,Class,Age\n2,=B,0\n\n1.5, a ,0\n2.5,a,2\n", "utf-8"),
    ],
)
def test_it_survives_a_spreadsheet(tmp_path, text, encoding):
    assert agent_of(tmp_path, text, encoding).curves == agent_of(tmp_path, GOOD).curves


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("class,age,priority\na,0,1\n", "no row for the class '=b'"),
        (GOOD + "c,0,1\n", "row 5: .*class"),
        (GOOD + "a,1,1\n", "row 5: .*never fall"),
        (GOOD.replace("a,0", "a,1"), "row 2: .*start at 0"),
        (GOOD + "a,3,\n", "row 5: the priority must be a number"),
        (GOOD + "a,3,inf\n", "row 5: the priority must be a number"),
        (GOOD.replace("priority", "priority,reserves"), "the columns class, age"),
        ("class,age,priority,delay\na,0,1,1\na,1,1,2\n=b,0,1,0\n", "row 3: .*the same delay"),
        ("class,age,priority,delay\na,0,1,-1\n=b,0,1,0\n", "the delay must not be negative"),
        ("class,team,age,priority\na,x,0,1\n=b,x,0,1\n", "names teams, but custom has none"),
        ("class,age,priority,reserve\na,0,1,0.5\n=b,0,1,0\n", "the reserve"),
        ("class;age;priority\na;0;1,500\n=b;0;2\n", "points or decimal commas"),
    ],
)
def test_a_bad_file_is_refused_with_its_row(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        agent_of(tmp_path, text)


def test_names_stay_text_and_reserves_are_kept(tmp_path):
    table = RuleTable(
        PAIR, [[(0.0, -1.0)], [(0.0, 0.0), (1.0, 1.0)]], [*map(Restriction.reserving, (0, 2))]
    )
    tables.write_csv(tmp_path / "rule.csv", table.rows())
    assert (tmp_path / "rule.csv").read_text().splitlines()[1:3] == ["a,0,-1,0", "'=b,0,0,2"]
    assert make(tmp_path / "rule.csv", PAIR).reserves.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("name", "agent"),
    [("sla-tiers", "whittle"), ("polynomial", "whittle"), ("call-centre", "cmu-theta")],
)
def test_a_table_of_few_rows_costs_what_its_rule_does(name, agent):
    scenario, rule = load_scenario(name), make(agent, name)
    table = list(exporting.tables(rule, scenario, 60))[:3][-1]
    assert len(table.rows()) <= 10 * len(scenario.classes)
    agents = {"table": table.policy(""), "rule": rule}
    results = compare(scenario, agents, horizon=2e4 / scenario.arrival_rate, replications=4)
    assert results["table"].cost == pytest.approx(results["rule"].cost, rel=0.01)


def test_a_blank_reserve_takes_the_one_before_it_or_else_the_first(tmp_path):
    text = "class,age,priority,reserve\na,0,1,\na,1,1,2\na,2,1,\na,3,1,0\n=b,0,1,\n"
    first, second = agent_of(tmp_path, text).restrictions
    assert [first.reserve_at(age) for age in (0, 1, 2.5, 3, 9)] == [2, 2, 2, 0, 0]
    assert second == Restriction()


def test_teams_delays_and_reserves_that_lapse_are_written_and_read_back(tmp_path):
    points = [[(0.0, 1.0)], [(0.0, 0.0), (1.0, 2.0)], [(0.0, 3.0)]]
    restrictions = [Restriction(math.inf), Restriction.reserving(2, 1.5, 4.0), Restriction()]
    table = RuleTable(load_scenario("two-desks"), points, restrictions)
    tables.write_csv(path := tmp_path / "rule.csv", table.rows())
    assert path.read_text().splitlines() == [
        "class,team,age,priority,delay,reserve",
        "billing,engineers,0,0,1.5,2",
        "billing,engineers,1,2,1.5,2",
        "billing,engineers,4,8,1.5,0",
        "faults,engineers,0,3,0,0",
    ]
    assert list(make(path, "two-desks").restrictions) == restrictions
    alike = table._replace(points=[points[0], *points[::2]], restrictions=[Restriction()] * 3)
    assert [list(row.values()) for row in alike.rows()] == [["billing", 0, 1], ["faults", 0, 3]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("faults,front-desk,0,1", "row 3: the team 'front-desk' has no skill for 'faults'"),
        ("faults,,0,1", "row 3: its team is blank"),
        ("faults,enginers,0,1", "did you mean 'engineers'"),
        ("billing,engineers,0,1", "no row for the class 'faults'"),
    ],
)
def test_a_bad_team_is_refused_with_its_row(tmp_path, row, message):
    (path := tmp_path / "rule.csv").write_text(
        f"class,team,age,priority\nbilling,Front-Desk,0,1\n{row}"
    )
    with pytest.raises(InputError, match=message):
        make(path, "two-desks")


def test_a_delay_is_refused_where_the_one_server_never_idles(tmp_path):
    (path := tmp_path / "rule.csv").write_text("class,age,priority,delay\na,0,1,1\n=b,0,1,0\n")
    with pytest.raises(InputError, match="has delays, which only a pool"):
        compare(Scenario(PAIR.classes, load=0.5, preemptive=False), [path])


def test_steps_are_exported_as_ranks():
    classes = [
        JobClass("a", 0.1, 0.7, Constant(1) + Deadline(3, 9)),
        JobClass("b", 0.1, 0.3, Constant(4)),
    ]
    (table,) = exporting.tables(make("gcmu", Scenario(classes)), Scenario(classes), 9)
    assert table.points == [[(0, 1), (3, 1), (3, 3), (6, 3)], [(0, 2)]]


def test_flat_tops_stay_exactly_tied_and_below_zero_too():
    curves = [
        Curve.through(np.array([0, due, 2 * due]), np.array([-40, 0.1, 0.1])) + Curve.polynomial(-3)
        for due in (5.0, 7.3)
    ]
    for table in exporting.tables(IndexPolicy(curves, ""), PAIR, 4):
        first, second = table.policy("").curves
        assert first(6) == first(1e6) == second(8) == second(1e6) > second(6)


def guides_dispatcher():
    guide, names = (ROOT / "docs/workloads.md").read_text("utf-8"), {}
    exec(re.search(r"```python\n(import csv\n.*?)```", guide, re.DOTALL)[1], names)
    return names


@pytest.mark.parametrize(
    "columns", ["team\na,0,1,x", "delay\na,0,1,5", "reserve\na,0,1,2\na,9,1,0"]
)
def test_the_guides_dispatcher_refuses_what_it_would_get_wrong(tmp_path, columns):
    (path := tmp_path / "rule.csv").write_text(f"class,age,priority,{columns}\n")
    with pytest.raises(ValueError, match="this dispatcher takes no"):
        guides_dispatcher()["read_rule"](path)


@pytest.mark.parametrize("edit", ["", "routine,0.2,0,2\nroutine,0.4,3,2\nroutine,0.4,90,2\n"])
def test_the_guides_dispatcher_acts_as_the_agent_does(tmp_path, edit):
    (path := tmp_path / "rule.csv").write_text(STORED.read_text() + edit)
    names = guides_dispatcher()
    scenario, rng = load_scenario("hotline"), np.random.default_rng(0)
    rule, agent = names["read_rule"](path), make(path, scenario)
    chosen = set()
    for _ in range(1000):
        ages = np.where(rng.random(3) < 0.6, rng.exponential(rng.choice([0.3, 300]), 3), -1)
        free, seen = int(rng.choice([1, 2, 3, 10])), np.zeros(9 * 3 + 3)
        seen[:3], seen[IN_SERVICE * 3], seen[FREE_SERVERS] = ages, 10 - free, free
        oldest = {n: age for n, age in zip(scenario.class_names, ages, strict=True) if age >= 0}
        if oldest:
            chosen.add(theirs := names["next_class"](rule, oldest, free, 10 - free))
            assert theirs == (*scenario.class_names, None)[agent.predict(seen)[0]]
    assert len(chosen) == 4
