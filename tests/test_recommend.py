import pytest
from hand_made import history_of, schedule_of

from crewlab import CrewlabError, InputError, Rules, recommend

# Two crews meet at B. If they swap aircraft, the plan costs 300, but "late" leaves 10 minutes of slack before
# "soon". If they stay, one earns its guarantee with little flying, and the plan costs 360.
SCHEDULE = schedule_of(
    ("early", "AB", 510, 630, "T"),
    ("late", "AB", 640, 670, "U"),
    ("soon", "BA", 690, 810, "T"),
    ("after", "BA", 760, 790, "U"),
)
RULES = Rules(bases=["A"], max_turn=130, duty_rig=0, aircraft_turn=10)
BAD, FINE = {"late": 50}, {}


def advise(past, future=None, rules=RULES, start=-20, future_start=30, **options):
    past = history_of(SCHEDULE, *past, start=start)
    future = future and history_of(SCHEDULE, *future, start=future_start)
    return recommend(SCHEDULE, rules, past, future, epsilons=[0, 0.2], progress=False, **options)


def test_the_choice_and_its_saving_by_hand():
    advice = advise([BAD, FINE] * 3, [BAD, BAD, BAD, FINE] * 5)
    assert (advice.epsilon, advice.result.cost, advice.held_out_days) == (0.2, 360, 2)
    totals = advice.table["total_cost"].tolist()
    assert [totals[0], totals[-1]] == pytest.approx([16.26 * 300 + 78.17 * 20, 16.26 * 360])
    assert advice.saving.mean == pytest.approx(78.17 * 30 - 16.26 * 60)
    assert 0 < advice.saving.low < advice.saving.mean < advice.saving.high
    assert advice.distinguishable
    assert "Buy ε = 20%" in advice._repr_html_()
    assert "No dearer plan was compared" in str(advice)
    assert "20 synthetic future days it saves 1,3" in str(advice)


def test_prices_decide():
    assert advise([BAD, FINE] * 3, crew_price=1, delay_price=3.01).epsilon == 0.2
    advice = advise([BAD, FINE] * 3, crew_price=1, delay_price=2.99)
    assert (advice.epsilon, advice.saving, advice.result.cost) == (None, None, 300)
    assert "Keep the cheapest plan" in str(advice)


def test_the_rules_money_prices_the_crews_and_the_crews_are_shown():
    euros = RULES.replace(currency="EUR", pay_rate=60)
    advice = advise([BAD, FINE] * 3, rules=euros, delay_price=3.01)
    assert advice.table["total_cost"].iat[-1] == 360 and set(advice.table["crews"]) == {2}
    assert "360 min and needs 2 crews, against 300 min and 2 crews" in str(advice)
    with pytest.raises(InputError, match="USD.*EUR: give delay_price"):
        advise([BAD, FINE] * 3, rules=euros)


def test_only_the_held_out_days_choose():
    assert advise([BAD] * 4 + [FINE] * 2, [BAD] * 9).epsilon is None
    wrong = advise([BAD] * 6, [FINE] * 9)
    assert wrong.epsilon == 0.2
    assert "loses 976" in str(wrong)


def test_the_held_out_days_do_not_reach_the_optimiser():
    assert len(advise([BAD] * 6).result.scenarios) == 4


@pytest.mark.parametrize("future", [[BAD, FINE, FINE], [BAD]])
def test_a_saving_within_the_noise_is_called_so(future):
    advice = advise([BAD] * 6, future)
    assert advice.saving.mean > 0
    assert not advice.distinguishable
    assert "not distinguishable from zero" in str(advice)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"held_out": 0}, "leaves none"),
        ({"held_out": 1}, "leaves none"),
        ({"delay_price": -1}, "delay_price must be"),
        ({"start": -5}, "must end before the schedule's first day"),
        ({"future_start": -15}, "must start after the past"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        advise([BAD] * 6, [BAD], **options)


def test_no_plan_comes_with_its_cause():
    with pytest.raises(CrewlabError, match="no plan to recommend: .*base"):
        advise([BAD] * 6, rules=RULES.replace(base_limits={"A": [0, 1]}))


def test_with_recovery_the_saving_is_smaller_and_the_break_even_price_higher():
    awful = {"late": 110}  # the next flight waits 100 minutes for its crew, unless a reserve steps in
    waiting, recovery = (
        advise([BAD] * 6, [BAD, awful] * 5, operation=operation) for operation in ("waiting", "recovery")
    )
    assert (waiting.gain.avoids.mean, recovery.gain.avoids.mean) == pytest.approx((70, 20))
    assert recovery.break_even == pytest.approx(16.26 * 60 / 20)
    assert "breaks even when a minute of delay is worth 48.78" in str(recovery)
    assert "overstates" in str(waiting) and "overstates" not in str(recovery)


def test_the_total_cost_counts_reserves_and_cancellations_too():
    days = [{"late": 130}, FINE]
    # In the cheap plan a reserve then saves 120 minutes, and in the dear one a crew waits for its own aircraft.
    prices = {"operation": "recovery", "crew_price": 1, "delay_price": 0, "reserve_price": 200}
    assert advise(days * 3, **prices).epsilon is None
    advice = advise(days * 3, days * 10, **prices, total_cost=True, overrun_price=0)
    assert advice.epsilon == 0.2
    assert advice.table["total_cost"].tolist() == pytest.approx([400, 400, 360])
    assert advice.saving.mean == pytest.approx(40)
    assert advice.saving.low < 40 < advice.saving.high


def test_the_realistic_operation_chooses_by_the_total_and_takes_its_options():
    options = {"operation": "realistic", "reserves": 0, "swap_saving": None, "cancel_after": 100}
    advice = advise([{"late": 130}] * 6, [FINE] * 3, **options)
    assert advice.table["cancellations"].tolist() == pytest.approx([1, 1, 0])
    assert advice.simulation.settings["stranded_for"] == 120
    with pytest.raises(InputError, match="EUR: give cancellation_price"):
        advise([FINE] * 6, rules=RULES.replace(currency="EUR", pay_rate=60), delay_price=3, **options)
