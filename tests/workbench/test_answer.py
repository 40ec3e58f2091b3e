"""The report's opening, on a case that can be worked by hand."""

import pytest
from hand_made import history_of, schedule_of
from matplotlib.figure import Figure

import crewlab
from crewlab import experiments
from crewlab.evaluation.simulation.intervals import Estimate
from crewlab.evaluation.simulation.outcome import Saving

# Crews that swap aircraft at B cost 300, and wait 40 minutes when "late" is 50 late. Crews that stay cost 360.
SCHEDULE = schedule_of(
    ("early", "AB", 510, 630, "T"),
    ("late", "AB", 640, 670, "U"),
    ("soon", "BA", 690, 810, "T"),
    ("after", "BA", 760, 790, "U"),
)
RULES = crewlab.Rules(bases=["A"], max_turn=130, duty_rig=0, aircraft_turn=10)


@pytest.fixture(scope="module")
def contest():
    scenarios = crewlab.build_scenarios(SCHEDULE, history_of(SCHEDULE, {"late": 50}, start=-20))
    results = {
        name: crewlab.solve(SCHEDULE, RULES, scenarios, epsilon=epsilon, progress=False)
        for name, epsilon in {"cheapest plan": None, "rule of thumb": 0, "robust plan": 0.2}.items()
    }
    future = history_of(SCHEDULE, *[{"late": 50}] * 4)
    flown = crewlab.simulate(
        {name: r.plan for name, r in results.items()}, RULES, future, recovery="reserves"
    )
    return experiments.Contest(results, flown, "rule of thumb", crew_price=2, delay_price=5, currency="EUR")


def test_money_is_quoted_against_the_rule_of_thumb_with_its_break_even_price(contest):
    saving = contest.saving("robust plan")
    assert (saving.premium, saving.avoids.mean, saving.break_even, saving.money.mean) == pytest.approx(
        (120, 40, 3, 80)
    )
    text = contest.cost_finding()
    assert "costs 120 EUR more than the rule of thumb" in text
    assert "breaks even when a minute of delay is worth 3.00 EUR" in text
    assert "the robust plan saves 80 EUR (11.1% of its crew cost) against the rule of thumb" in text


def test_the_table_and_the_findings_give_the_same_figures(contest):
    table = contest.table().frame
    assert table["Crew cost (EUR)"].tolist() == [600, 600, 720]
    assert table["Propagated delay (min)"].tolist() == [40, 40, 0]
    assert table["Against the rule of thumb"].dropna().tolist() == ["the same", "100.0% less"]
    assert contest.delay_finding() == (
        "The robust plan has 100.0% less propagated delay than the cheapest plan, and 100.0% less than the rule of "
        "thumb."
    )
    assert "40 minutes less (95% interval: 40 to 40 less)" in contest.interval_finding()
    assert "the robust plan is proven optimal" in contest.proof_finding()


@pytest.mark.parametrize(
    ("premium", "avoids", "price", "words"),
    [
        (100, 20, 5, "worth more"),
        (-100, -20, 5, "worth less"),
        (-100, 20, None, "as good or better at any price"),
        (0, 0, None, "as good or better at any price"),
        (100, 0, None, "pays at no price"),
        (0, -20, None, "pays at no price"),
    ],
)
def test_a_plan_may_break_even_from_either_side_or_never(premium, avoids, price, words):
    saving = Saving(premium, Estimate(avoids, avoids, avoids), 1)
    assert saving.break_even == price
    assert words in saving.in_price()


def test_each_measure_holds_the_plans_against_its_own_reference():
    minutes = {"cheapest": 200, "rule": 125, "robust": 100}
    table = experiments.measures_table(
        {("flown", "cheapest"): minutes, ("flown", "rule"): minutes}, False
    ).frame
    assert table.to_numpy().tolist() == [
        ["flown", "cheapest", 200, "50.0% less"],
        ["flown", "rule", 125, "20.0% less"],
    ]


def test_the_headline_the_table_and_the_chart_give_the_same_figures(contest):
    flown = contest.flown
    assert experiments.headline(flown, "robust plan", "rule of thumb") == (
        "On 4 unseen synthetic days, the robust plan passes on 100% less delay than the rule of thumb "
        "(95% interval: 100% to 100%)."
    )
    assert "cannot be told from" in experiments.headline(flown, "cheapest plan", "rule of thumb")
    assert "passes on no delay" in experiments.headline(flown, "rule of thumb", "robust plan")
    table = experiments.answer_table(contest.results, flown, "rule of thumb", "Plans").frame
    assert table["Extra pay (%)"].tolist() == [0, 0, 20]
    assert table["Propagated delay (min)"].tolist() == [40, 40, 0]
    assert table["Change in delay (%)"].iloc[2] == "−100.0 (−100.0 to −100.0)"
    ax = crewlab.plots.plan_delays(flown, "rule of thumb", ax=Figure().subplots())
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([40, 40, 0])
    assert [text.get_text() for text in ax.texts] == ["40  (+0%)", "40", "0  (−100%)"]
