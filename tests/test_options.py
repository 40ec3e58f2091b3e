"""Each option is declared once, and reaches the API, the study file, the command and help()."""

import inspect
import logging
import pydoc
from dataclasses import fields

import numpy as np
import pytest

import crewlab
from crewlab import InputError, Rules, Study
from crewlab.cli.parser import parser
from crewlab.core.arguments import main_classes
from crewlab.core.options import options_of
from crewlab.core.settings import SolveOptions
from crewlab.workbench.studies import home

SMALL = home() / "data/small.toml"
VALUES = {"method": "paper-bp", "delay_model": "aircraft", "solver": "gurobi", "pricing": "greedy"}
VALUES |= {"lock_before": "2013-02-02"}


@pytest.fixture(scope="module")
def small():
    return Study.load(SMALL)


@pytest.mark.parametrize(
    "option",
    [one for one in options_of(SolveOptions).values() if one.flag is not None],
    ids=lambda one: one.name,
)
def test_an_option_of_solve_is_a_keyword_a_key_and_a_flag_with_one_range(small, option):
    value, flag = VALUES.get(option.name, 3), f"--{option.name.replace('_', '-')}"
    value, words = (True, [flag]) if option.default is False else (value, [flag, str(value)])
    assert getattr(parser().parse_args(["solve", *words]), option.name) == value
    assert Study(solve={option.name: value}).options == {option.name: value}
    for function in (crewlab.solve, small.solve):
        assert inspect.signature(function).parameters[option.name].default == option.default
        assert option.help in " ".join(pydoc.render_doc(function).split())
    with pytest.raises(InputError) as from_python:
        small.solve(**{option.name: -1})
    with pytest.raises(InputError) as from_study:
        Study(solve={option.name: -1})
    assert str(from_study.value) == f"solve.{from_python.value}"


def test_help_explains_every_rule():
    text = " ".join(pydoc.plain(pydoc.render_doc(Rules)).replace("|", "").split())
    assert "max_turn : a whole number from 0 to 1,000,000,000; default 60 The longest connection" in text
    assert [field.name for field in fields(Rules) if f"{field.name} : a" not in text] == [
        "regulation",
        "rest_before_riding",
        "currency",
        "longer_days",
        "deadheads",
        "rest_covers_duty",
        "night_to_release",
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.solve(epsilom=0.01), "did you mean 'epsilon'"),
        (lambda s: s.solve(rule={}), "did you mean 'rules'"),
        (lambda s: s.solve(max_turn=90), "it is a rule, so give rules={'max_turn'"),
        (lambda s: s.solve(rules={"max_trun": 90}), "did you mean 'max_turn'"),
        (lambda s: s.solve(epsilon=0.1, budget=4000), "not both"),
        (lambda s: s.solve(epsilon=None, objective=crewlab.Objective("x", legs=1)), "give epsilon or budget"),
        (lambda s: s.frontier(epsilon=0.01), "did you mean 'epsilons'"),
        (lambda s: crewlab.solve(s.schedule, s.rules, timelimit=5), "did you mean 'time_limit'"),
        (lambda s: crewlab.solve(s.schedule, s.rules, constraints=[]), r"rules.replace\(constraints="),
        (lambda s: crewlab.frontier(s.schedule, s.rules, pricer=len), "did you mean 'pricing'"),
        (lambda s: crewlab.recommend(s.schedule, s.rules, s.past, crewprice=1), "did you mean 'crew_price'"),
        (lambda s: crewlab.simulate(None, s.rules, s.future, run=1), "did you mean 'runs'"),
        (lambda s: crewlab.evaluate(None, s.rules, model="crew"), "did you mean 'delay_model'"),
        (lambda s: crewlab.read_schedule("a.csv", carier="HA"), "did you mean 'carrier'"),
        (lambda s: crewlab.demo_airline(day=3), "did you mean 'days'"),
        (lambda s: crewlab.PoolPricing(max_column=3), "did you mean 'max_columns'"),
        (lambda s: Rules(bases=["A"], max_dutty=3), "did you mean 'max_duty'"),
        (lambda s: Rules(), "bases"),
        (lambda s: Study(solve={"start": "plan"}), "from Python"),
    ],
)
def test_a_wrong_keyword_is_an_input_error_with_the_right_one(small, call, message):
    with pytest.raises(InputError, match=message):
        call(small)


def test_numpy_values_and_any_iterable_will_do(small):
    options = {"gap": np.float32(0.5), "seed": np.int64(1), "time_limit": 600, "progress": 0}
    front = small.frontier(epsilons=(epsilon for epsilon in np.array([0.5, 0])), **options)
    assert [point.epsilon for point in front.points] == [0, 0.5]
    assert Rules(bases={"B", "A"}, deadheads=np.True_) == Rules(bases=("A", "B"), deadheads=True)


def test_a_solve_takes_other_rules_and_leaves_the_study_as_it_was(small):
    changed, whole = (
        small.solve(rules=rules, progress=False)
        for rules in ({"max_legs": 3, "aircraft_turn": 45}, small.rules.replace(max_legs=3))
    )
    assert changed.min_cost == whole.min_cost > small.solve(progress=False).min_cost
    assert whole.scenarios is small.scenarios and small.rules.max_legs is None
    assert changed.scenarios.delays.equals(Study.load(SMALL, rules={"aircraft_turn": 45}).scenarios.delays)
    assert not changed.scenarios.delays.equals(small.scenarios.delays)


def test_progress_goes_through_logging(small, caplog, capsys):
    small.solve(progress=True)
    lines = [
        record.getMessage()
        for record in caplog.records
        if (record.name, record.levelname) == ("crewlab", "INFO")
    ]
    assert "robust" in lines[-1] and "".join(capsys.readouterr()).splitlines() == lines
    with caplog.at_level(logging.WARNING, "crewlab"):
        small.solve(progress=True)
    with caplog.at_level(logging.DEBUG, "crewlab"):
        small.solve(progress=False)
    assert caplog.records[-1].levelname == "DEBUG" and "".join(capsys.readouterr()) == ""


def test_each_public_function_refuses_a_file_name_for_a_main_argument():
    study = Study.load(SMALL)
    result = study.solve(epsilon=None, progress=False)
    right = {"Schedule": study.schedule, "Rules": study.rules, "History": study.past, "Result": result}
    right |= {"Plan": result.plan, "Scenarios": study.scenarios}
    functions = [getattr(module, name) for module in (crewlab, crewlab.plots) for name in module.__all__]
    refused = 0
    for function in filter(inspect.isfunction, functions):
        parameters = inspect.signature(function).parameters.values()
        main = {one.name: classes[0] for one in parameters if (classes := main_classes(one))}
        given = {one.name: right.get(main.get(one.name)) for one in parameters if one.default is one.empty}
        for name in main:
            with pytest.raises(InputError, match=f"^{name} must be .*, not a str"):
                function(**{name: "file.csv"} | {key: value for key, value in given.items() if key != name})
            refused += 1
    assert refused > 50
    with pytest.raises(
        InputError, match="schedule must be a Schedule, not a str; read it with crewlab.read_schedule"
    ):
        crewlab.solve("schedule.csv", study.rules)
    with pytest.raises(InputError, match=r"plan must be a Plan, not a Result; give its \.plan"):
        crewlab.check(result, study.rules)
    with pytest.raises(InputError, match="not a History; make them with crewlab.build_scenarios"):
        crewlab.solve(study.schedule, study.rules, study.past)


def test_counting_gives_up_at_its_time_limit():
    study = Study.load(SMALL)
    with pytest.raises(InputError, match="at least .* pairings, too many to count in 0 seconds"):
        crewlab.count_pairings(study.schedule, study.rules, time_limit=0)


def test_a_class_refuses_a_file_name_too():
    for make, advice in (
        (lambda: crewlab.Schedule("a.csv"), "read_schedule"),
        (lambda: crewlab.History("a.csv", {}), "read_history"),
        (lambda: crewlab.Scenarios("a.csv"), "read_scenarios"),
        (lambda: crewlab.Plan("a.csv", ()), "read_schedule"),
        (lambda: crewlab.parts.Network("a.csv", Rules(bases=["A"])), "read_schedule"),
        (lambda: Study("a.toml"), "Study.load"),
        (lambda: crewlab.solve_master("a.lp"), "master_model"),
    ):
        with pytest.raises(InputError, match=advice):
            make()
