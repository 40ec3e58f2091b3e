from dataclasses import replace

import pytest
from hand_made import history_of, plan_of, schedule_of

import crewlab
from crewlab import InputError, Rules, calibrate
from crewlab.workbench.studies import home

RULES = Rules(bases=["A"])
ROUND_TRIP = schedule_of(("out", "AB", 400, 460), ("back", "BA", 500, 560))
PLAN = plan_of(ROUND_TRIP, "out back")
HELD = {"quickest_turn": 30, "swap_saving": None, "cancel_after": None, "progress": False}


def test_simulated_cancellations_do_not_add_to_those_that_they_explain():
    # Half of the lost outbound flights take their return with them in the record, and all do in the simulation.
    days = [{"out": "cancelled"}, {"out": "cancelled", "back": "cancelled"}, {}, {}] * 50
    fit = calibrate(history_of(ROUND_TRIP, *days), RULES, PLAN, **HELD)
    _, before, recorded, after = fit.table.set_index("measure").loc["cancellations"]
    assert (recorded, before) == (37.5, 50)
    assert after == pytest.approx(37.5, rel=0.05)
    assert 0.55 < fit.options["kept_cancellations"] < 0.8
    assert fit.options["swap_saving"] is None


def test_a_fit_is_held_against_other_days():
    fit = calibrate(history_of(ROUND_TRIP, {}, {}), RULES, [PLAN], **HELD, kept_cancellations=1)
    table = fit.against(history_of(ROUND_TRIP, {"out": 40}, {}), PLAN).set_index("measure")
    assert table["recorded"].tolist() == [75, 0, 0]
    assert table["simulated"].tolist() == [50, 30 / 4, 0]


@pytest.mark.slow
def test_it_corrects_a_wrong_turn_and_then_foretells_the_future():
    study = crewlab.Study.load(home() / "data/small.toml")
    fit = calibrate(study.past, study.rules.replace(aircraft_turn=70), windows=1, days=2, progress=False)
    past = fit.table.set_index("measure").loc["on_time_15"]
    assert abs(past["simulated"] - past["recorded"]) < 2 < abs(past["simulated_before"] - past["recorded"])
    future = fit.against(study.future).set_index("measure").loc["on_time_15"]
    assert future["simulated"] == pytest.approx(future["recorded"], abs=3)


@pytest.mark.parametrize(
    ("plans", "options", "message"),
    [
        ([], {}, "plans is empty"),
        ("plan.csv", {}, "must be a Plan, not a str"),
        (None, {}, "too short for a window of 3 days"),
        (PLAN, {"quickest": 30}, "did you mean 'quickest_turn'"),
        (replace(PLAN, schedule=schedule_of(("x", "CD", 0, 60)), pairings=()), {}, "matches no planned leg"),
    ],
)
def test_bad_input_is_refused(plans, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(history_of(ROUND_TRIP, {}, {}), RULES, plans, **options)
