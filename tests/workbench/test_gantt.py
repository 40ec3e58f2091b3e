"""The interactive Gantt chart as a person uses it, and the static one, in chromium."""

from dataclasses import replace
from itertools import combinations

import hand_made
import matplotlib
import pandas as pd
import pytest
from gantt_browser import Reader, chromium
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text

import crewlab
from crewlab import InputError, Pairing, Plan, Rules, Scenarios, Schedule, Step, plots
from crewlab.cli import main
from crewlab.io.results import save_result

ZONES = {"JFK": "America/New_York", "ORD": "America/Chicago", "PHX": "America/Phoenix"}
RULES = Rules(bases=["JFK", "ORD"], min_turn_base=30, min_turn_other=30, aircraft_turn=25)
# New York and Chicago put their clocks forward in the night before the last leg.
LEGS = [
    ("a", "10", "JFK", "ORD", "2024-03-09 13:00", "N1"),
    ("b", "11", "ORD", "JFK", "2024-03-09 15:45", "N2"),
    ("c", "110", "JFK", "ORD", "2024-03-09 18:30", "N2"),
    ("d", "13", "ORD", "JFK", "2024-03-09 16:00", "N1"),
    ("e", "14", "PHX", "ORD", "2024-03-09 20:00", ""),
    ("f", "15", "ORD", "JFK", "2024-03-10 13:00", "N2"),
]
SCENARIOS = Scenarios(pd.DataFrame({"late": [45.0, 0, 0, 0, 0, 0], "calm": 0.0}, index=list("abcdef")))
HOSTILE = [
    "<b>",
    "</script>",
    "<!--<script>",
    "$$x^2$$ $y @text",
    "\"'><img src=x onerror=alert(1)>",
    "&amp;",
]


def schedule_of(legs, zones=ZONES, **more):
    table = pd.DataFrame(legs, columns=["leg", "flight", "origin", "destination", "departure", "tail"])
    leaves = pd.to_datetime(table["departure"], utc=True)
    return Schedule(table.assign(departure=leaves, arrival=leaves + pd.Timedelta(hours=2)), zones, **more)


def plan_of(schedule, **pairings):
    """Each is a base, then duties of one letter a leg; a capital is a deadhead."""

    def duty(letters):
        return tuple(Step(letter.lower(), letter.isupper()) for letter in letters)

    return Plan(
        schedule,
        tuple(Pairing(base, tuple(map(duty, rest)), name) for name, (base, *rest) in pairings.items()),
    )


SCHEDULE = schedule_of(LEGS, synthetic=True)
PLAN = plan_of(SCHEDULE, P1=("JFK", "ab"), P2=("ORD", "dc"), P3=("JFK", "C", "f"))
OTHER = plan_of(
    SCHEDULE.rerouted({"b": "N1", "c": "N1", "f": "N1", "d": "N2"}),
    Q1=("JFK", "ad"),
    Q2=("ORD", "bc"),
    Q3=("JFK", "C", "f"),
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def page(browser):
    with browser.new_context(offline=True, viewport={"width": 1300, "height": 700}) as context:
        yield context.new_page()


@pytest.fixture
def read(page, tmp_path):
    """Open a chart, as its file or as a notebook shows it. It must cause no error and ask for nothing."""
    readers = []

    def opened(chart, framed=False):
        path = chart.save(tmp_path / "chart.html")
        if framed:
            notebook = f'<meta charset="utf-8">{chart._repr_html_()}<div style="height: 2000px"></div>'
            path.write_text(notebook, encoding="utf-8")
        readers.append(Reader(page, path, framed))
        return readers[-1]

    yield opened
    assert [problem for reader in readers for problem in reader.trouble] == []


def test_legs_have_labels_and_hovering_gives_local_times_tail_slack_and_risk(read):
    reader = read(plots.interactive_gantt(PLAN, RULES, SCENARIOS))
    assert reader.page.title() == "Pairings (synthetic)"
    assert reader.status == "3 pairings · 1 leg with no crew, at the bottom"
    assert reader.lanes == ["P1 · JFK", "P3 · JFK", "P2 · ORD", "no crew"]
    assert reader.drawn("flight", "text") == ["10", "11", "110", "15", "13", "110", "14"]
    assert reader.drawn("airport", "text")[:3] == ["JFK", "ORD", "JFK"]
    connection = [
        "Crew: 45 min at ORD, slack 15 min, changes aircraft",
        "Crew risk: 15.0 min expected delay, in 50% of scenarios",
    ]
    assert reader.hover("leg", "11  ORD") == [
        "11  ORD → JFK",
        "Departs: Sat 09 Mar 09:45 (UTC−6)",
        "Arrives: Sat 09 Mar 12:45 (UTC−5)",
        "Tail: N2",
        "Leg: b",
        "Pairing: P1, base JFK",
        *connection,
    ]
    assert reader.hover("connection", "10 to 11")[1:] == connection
    assert reader.hover("leg", "15  ORD")[1] == "Departs: Sun 10 Mar 08:00 (UTC−5)"
    assert reader.hover("deadhead", "110")[0] == "110  JFK → ORD  (deadhead)"
    assert reader.hover("uncovered", "14")[-1] == "No pairing flies this leg"

    # The axis is on the first base's clock, on both sides of its change.
    assert "time at JFK (America/New_York)" in reader.frame.inner_text("footer")
    ticks = pd.Series(reader.ticks)
    local = pd.to_datetime(ticks.index, unit="m", utc=True).tz_convert(ZONES["JFK"])
    assert len({time.utcoffset() for time in local}) == 2
    assert list(ticks)[1:] == [f"{time:%H:%M}" if time.hour else f"{time:%a %d %b}" for time in local[1:]]

    static = plots.gantt(PLAN, RULES, SCENARIOS, ax=Figure().subplots())
    [turns] = (group for group in static.containers if group.get_label() == "_connection")
    assert reader.drawn("connection", "colour") == [to_hex(bar.get_facecolor()) for bar in turns]


def test_the_wheel_the_buttons_and_dragging_move_through_time(read):
    reader = read(plots.interactive_gantt(PLAN, RULES))
    mouse, (start, end) = reader.page.mouse, reader.times
    x, y = reader.point_at("leg", "11  ORD")
    mouse.wheel(0, -200)
    reader.frame.wait_for_function("(end) => gantt.view.model.x_range.end < end", arg=end)
    near_start, near_end = reader.times
    assert start < near_start < near_end < end
    assert "15" not in reader.drawn("flight", "text")
    mouse.down()
    mouse.move(x - 100, y, steps=3)
    mouse.up()
    moved_start, moved_end = reader.times
    assert moved_start > near_start
    assert moved_end - moved_start == pytest.approx(near_end - near_start)
    reader.frame.click("#in")
    assert reader.times[1] - reader.times[0] == pytest.approx((near_end - near_start) / 2)
    reader.frame.click("#out")
    assert reader.times == pytest.approx([moved_start, moved_end], abs=0.01)
    reader.frame.click("#whole")
    assert len(reader.drawn("leg")) == 5


def test_each_filter_and_the_switch_to_aircraft(read):
    reader = read(plots.interactive_gantt(PLAN, RULES, SCENARIOS))
    form = reader.frame
    for base, lanes in (("ORD", ["P2 · ORD"]), ("no crew", ["no crew"])):
        form.select_option("#base", base)
        assert reader.lanes == lanes
    form.select_option("#base", "")
    for box, typed, lanes in [
        ("#pairing", "p3", ["P3 · JFK"]),
        ("#pairing", "P1, P2", ["P1 · JFK", "P2 · ORD"]),
        ("#flight", "11", ["P1 · JFK"]),  # and not flight 110
        ("#flight", "110", ["P3 · JFK", "P2 · ORD"]),
        ("#flight", "5", ["P3 · JFK"]),  # a part of 15
        ("#tail", "N1", ["P1 · JFK", "P2 · ORD"]),
    ]:
        form.fill(box, typed)
        assert reader.lanes == lanes
        form.fill(box, "")
    form.fill("#flight", "999")
    assert (reader.drawn("leg"), reader.status) == ([], "0 of 3 pairings · nothing passes the filters")
    form.fill("#flight", "")

    form.select_option("#view", "aircraft")
    assert reader.lanes == ["N1", "N2", "no tail"]
    assert reader.hover("leg", "13  ORD")[-4:] == [
        "Pairing: P2, base ORD",
        "Crew: first leg, so no slack or risk",
        "Aircraft: 60 min at ORD, slack 35 min, changes crew",
        "Aircraft risk: 5.0 min expected delay, in 50% of scenarios",
    ]
    form.fill("#pairing", "P3")
    assert reader.lanes == ["N2"]
    assert [alpha == 1 for alpha in reader.drawn("leg", "alpha")] == [False, False, True]


def test_two_plans_mark_what_the_other_lacks(read):
    reader = read(plots.interactive_gantt({"old": PLAN, "new": OTHER}, RULES))
    assert reader.status.endswith("2 pairings and 2 connections differ")
    assert [reader.lanes[lane] for lane in reader.drawn("band", "y")] == ["P1 · JFK", "P2 · ORD"]
    assert len(reader.drawn("new", "at")) == 2
    assert reader.hover("connection", "10 to 11")[-1] == "Not in the other plan (new)"
    reader.frame.check("#differing")
    listed = crewlab.compare({"old": PLAN, "new": OTHER}, RULES).differences
    for name in ("old", "new"):
        reader.frame.select_option("#plan", name)
        assert {lane[:2] for lane in reader.lanes} == {*listed["pairing"][listed["plan"] == name]}

    reader.frame.select_option("#view", "aircraft")
    assert reader.status.endswith("4 legs and 1 connection differ")
    assert (reader.lanes, len(reader.drawn("band"))) == (["N1", "N2"], 4)
    assert {"Tail: N1 (planned: N2)", "Tail in the other plan (old): N2"} <= {*reader.hover("leg", "11  ORD")}


def hostile_plan():
    home, away = "<B>", "</script>"  # rules put a base in capitals
    times = pd.date_range("2024-03-09", periods=len(HOSTILE), freq="3h")
    legs = [
        (name, name, *((home, away), (away, home))[number % 2], time, HOSTILE[2])
        for number, (name, time) in enumerate(zip(HOSTILE, times, strict=True))
    ]
    pairing = Pairing(home, (tuple(map(Step, HOSTILE)),), HOSTILE[3])
    return Plan(schedule_of(legs, {}), (pairing,)), Rules(bases=[home])


@pytest.mark.parametrize("framed", [False, True], ids=["file", "notebook"])
def test_names_that_look_like_html_stay_text(read, framed):
    plan, rules = hostile_plan()
    reader = read(plots.interactive_gantt({HOSTILE[1]: plan, HOSTILE[4]: plan}, rules), framed)
    assert reader.frame.inner_text("h1") == f"Pairings: {HOSTILE[1]} against {HOSTILE[4]}"
    assert reader.frame.locator("#base option").all_inner_texts() == ["all", "<B>"]
    assert "time at <B> (UTC)" in reader.frame.inner_text("footer")
    assert reader.drawn("flight", "text")[:2] == ["<b>", "</script>"]
    assert reader.lanes == [f"{HOSTILE[3]} · <B>"]
    for name in HOSTILE:
        reader.frame.fill("#flight", name)
        assert len(reader.drawn("found")) == 1
        lines = reader.hover("leg", f"{name}  ")
        assert lines[0] in (f"{name}  <B> → </script>", f"{name}  </script> → <B>")
        assert lines[3:6] == [f"Tail: {HOSTILE[2]}", f"Leg: {name}", f"Pairing: {HOSTILE[3]}, base <B>"]


def test_the_static_chart_shows_such_names_in_a_browser(page, tmp_path):
    ax = plots.gantt(*hostile_plan(), ax=Figure((20, 4)).subplots())
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(tmp_path / "chart.svg")
    page.goto((tmp_path / "chart.svg").as_uri())
    texts = page.locator("text")
    assert {*HOSTILE, f"{HOSTILE[3]} · <B>"} <= {
        text.text_content() for text in texts.all() if text.is_visible()
    }
    assert page.locator("script, b, img, parsererror").count() == 0


def test_a_repeating_schedule_with_no_tails_or_scenarios(read):
    schedule = schedule_of([(*leg[:-1], "") for leg in LEGS[:2]], period=1440)
    plan = Plan(schedule, (Pairing("JFK", ((Step("a"),), (Step("b", shift=1),))),))
    reader = read(plots.interactive_gantt(plan, RULES))
    reader.frame.click("#whole")
    lines = reader.hover("leg", "11")
    assert lines[1] == "Departs: Sun 10 Mar 09:45 (UTC−6)"  # every period keeps the clock of the first
    assert lines[3:] == [
        "Tail: unknown",
        "Leg: b, in period 2",
        "Pairing: 1, base JFK",
        "Crew: 24 h 45 min at ORD with a rest",
    ]
    assert reader.frame.evaluate("() => document.querySelector('option[value=aircraft]').disabled")
    assert reader.frame.locator("#scale").count() == 0


def test_an_empty_plan_shows_its_legs_without_crew(read):
    reader = read(plots.interactive_gantt(Plan(SCHEDULE, ()), RULES, SCENARIOS))
    assert reader.status == "0 pairings · 6 legs with no crew, at the bottom"
    assert len(reader.drawn("uncovered")) == 6


def test_a_month_shares_lines_and_draws_only_what_is_in_view(read):
    starts = pd.date_range("2024-01-01", periods=2500, freq="17min")
    legs = [
        (f"{way}{number}", f"F{number}", *airports, start + pd.Timedelta(hours=later), f"N{number % 40}")
        for number, start in enumerate(starts)
        for way, airports, later in (("out", ("JFK", "ORD"), 0), ("in", ("ORD", "JFK"), 3))
    ]
    pairings = (Pairing("JFK", ((Step(f"out{number}"), Step(f"in{number}")),)) for number in range(2500))
    reader = read(plots.interactive_gantt(Plan(schedule_of(legs), tuple(pairings)), RULES))
    assert reader.status == "2,500 pairings · pairings of one base share lines"
    assert 0 < len(reader.drawn("flight", "text")) <= len(reader.drawn("leg")) < 500
    reader.frame.evaluate("() => document.getElementById('scroll').scrollBy(0, 420)")
    assert min(reader.drawn("leg", "y")) == 10
    reader.frame.click("#whole")
    assert (len(reader.drawn("leg", "y")), reader.drawn("flight", "text")) == (5000, [])
    reader.frame.fill("#flight", "F2499")
    assert "Pairing: 2500, base JFK" in reader.hover("leg", "F2499  ORD")


@pytest.fixture(scope="module")
def result():
    """With rules of its own, which it cannot call once it is saved."""
    rules = RULES.replace(
        duty_rule=lambda duties: 0 * duties["legs"], pairing_rule=lambda all: 0 * all["legs"]
    )
    return crewlab.solve(SCHEDULE, rules, SCENARIOS, epsilon=0.1, progress=False)


def test_the_command_draws_saved_results(result, tmp_path, monkeypatch, capsys, page):
    monkeypatch.chdir(tmp_path)
    save_result(result, "one")
    save_result(replace(result, plan=PLAN), "two")
    assert main(["gantt", "one"]) == 0
    assert "<h1>Pairings: one (synthetic)</h1>" in (tmp_path / "one/gantt.html").read_text(encoding="utf-8")
    assert main(["gantt", "two", "one", "--out", "charts/both.html", "--colour-limit", "10"]) == 0
    assert "both.html" in capsys.readouterr().out
    reader = Reader(page, tmp_path / "charts/both.html")
    assert reader.frame.locator("#plan option").all_inner_texts() == ["two", "one"]
    assert reader.frame.inner_text("#scale").endswith("10+")
    assert reader.hover("connection", "10 to 11")[2].startswith("Crew risk: 15.0 min")


def test_a_saved_result_brings_what_both_charts_need(result, tmp_path):
    save_result(result, tmp_path)
    saved = crewlab.load_result(tmp_path)
    chart = plots.interactive_gantt(saved, against=saved.cheapest_plan)
    assert chart.title == "Pairings: ε = 10% against cheapest (synthetic)"
    assert 'id="scale"' in chart.html
    assert len(plots.gantt(saved, ax=Figure().subplots()).get_yticks()) == len(saved.plan)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((PLAN,), {}, "give rules as well"),
        ((PLAN, OTHER), {}, "a second plan as against"),
        ((PLAN, RULES), {"against": "other"}, "must be a Result or a Plan, not a str"),
        ((dict.fromkeys("abc", PLAN), RULES), {}, "one or two plans"),
        (({"a": PLAN}, RULES), {"against": OTHER}, "one or two plans"),
        ((PLAN, RULES, Scenarios(SCENARIOS.delays[:2])), {}, "the scenarios lack 4 planned legs"),
        ((PLAN, RULES), {"color_limit": 5}, "did you mean 'colour_limit'"),
    ],
)
def test_a_bad_argument_is_named(arguments, keywords, message):
    with pytest.raises(InputError, match=message):
        plots.interactive_gantt(*arguments, **keywords)


def test_a_chart_is_saved_only_as_html(tmp_path):
    with pytest.raises(InputError, match="ends in .html"):
        plots.interactive_gantt(PLAN, RULES).save(tmp_path / "pairings.csv")
    assert list(tmp_path.iterdir()) == []


def test_a_replay_shows_what_was_late_swapped_and_cancelled(browser, tmp_path):
    schedule = hand_made.schedule_of(
        ("a", "AB", 400, 460), ("b", "BA", 500, 560), ("c", "AC", 410, 470, "U"), ("d", "CA", 510, 570, "U")
    )
    future = hand_made.history_of(schedule, {}, {"a": 70, "c": "cancelled"})
    plan = hand_made.plan_of(schedule, "a b", "c d")
    replay = crewlab.simulate(plan, Rules(bases=["A"]), future, operation="realistic", runs=2).replay()
    page = browser.new_page()
    reader = Reader(page, plots.interactive_gantt(replay).save(tmp_path / "day.html"))
    assert reader.hover("leg", "b")[1] == "Arrives 60 min late: 60 min for its aircraft"
    assert reader.hover("uncovered", "d")[1] == "Cancelled"
    late = reader.drawn("leg", "colour")
    page.select_option("#plan", "as planned")
    assert len(reader.titles("leg")) == 4
    assert set(late).isdisjoint(reader.drawn("leg", "colour"))
    assert not reader.trouble
    page.close()


LONG = "results/hawaiian airlines/the summer of 2023/with the new contract"


@pytest.mark.parametrize(
    "pattern", [f"{LONG}/epsilon-{{}}", f"{{}} {LONG}", f"{LONG} {{}} {LONG}", 60 * "W" + "{}" + 60 * "W"]
)
def test_long_names_of_plans_show_where_they_differ(read, pattern):
    names = [pattern.format(part) for part in ("0.01", "0.02")]
    reader = read(plots.interactive_gantt(dict(zip(names, (PLAN, OTHER), strict=True)), RULES))
    options = reader.frame.locator("#plan option")
    first, second = options.all_inner_texts()
    assert "0.01" in first
    assert "0.02" in second
    assert max(len(first), len(second)) <= 40
    assert reader.page.title() == f"Pairings: {first} against {second} (synthetic)"
    assert reader.hover("connection", "10 to 11")[-1] == f"Not in the other plan ({second})"
    assert [option.get_attribute("title") for option in options.all()] == names
    box = reader.frame.locator("#plan")
    shown = box.bounding_box()["width"]
    box.evaluate("(box) => box.style.maxWidth = 'none'")
    assert box.bounding_box()["width"] == shown


def test_long_names_of_pairings_show_where_they_differ(read):
    plan = plan_of(SCHEDULE, **{f"{LONG} 1": ("JFK", "ab"), f"{LONG} 2": ("JFK", "c", "f")})
    names = ["…contract 1 · JFK", "…contract 2 · JFK"]
    assert read(plots.interactive_gantt(plan, RULES)).lanes[:2] == names
    static = plots.gantt(plan, RULES, ax=Figure().subplots())
    assert [label.get_text() for label in static.get_yticklabels()] == names


def daily_plan(days, every=1):
    """Flight 7 goes out and flight 8 comes back, once on each of those days."""
    starts = pd.date_range("2024-01-08 14:00", periods=days, freq=f"{24 * every}h")
    legs = [
        (f"{flight}-{day}", flight, *airports, start + pd.Timedelta(hours=later), "N1")
        for day, start in enumerate(starts)
        for flight, airports, later in (("7", ("JFK", "ORD"), 0), ("8", ("ORD", "JFK"), 3))
    ]
    pairings = (Pairing("JFK", ((Step(f"7-{day}"), Step(f"8-{day}")),)) for day in range(days))
    return Plan(schedule_of(legs), tuple(pairings))


@pytest.mark.parametrize("way", ["button", "key", "wheel"])
def test_zooming_in_after_a_search_goes_to_a_match(read, way):
    reader = read(plots.interactive_gantt(daily_plan(2), RULES))
    reader.frame.fill("#flight", "7")
    assert len(reader.drawn("found")) == 2
    reader.frame.click("#chart")  # in the night between the two
    zoom = {
        "button": lambda: reader.frame.click("#in"),
        "key": lambda: reader.page.keyboard.press("+"),
        "wheel": lambda: reader.page.mouse.wheel(0, -300),
    }[way]
    for _ in range(6):
        zoom()
        assert reader.drawn("found")
    reader.frame.wait_for_function("() => gantt.view.model.x_range.end - gantt.view.model.x_range.start < 61")
    assert reader.titles("leg") == ["7  JFK → ORD"]


def test_zooming_in_with_no_search_keeps_a_leg_in_view(read):
    reader = read(plots.interactive_gantt(daily_plan(2), RULES))
    reader.frame.click("#whole")
    for _ in range(6):
        reader.frame.click("#in")
        assert reader.drawn("leg")


@pytest.mark.parametrize("key", ["Control", "Meta"])
def test_in_a_notebook_the_wheel_scrolls_the_page_and_zooms_only_with_a_key(read, key):
    reader = read(plots.interactive_gantt(PLAN, RULES), framed=True)
    assert "hold Ctrl or ⌘ and scroll" in reader.frame.inner_text("footer")
    _, end = reader.times
    reader.point_at("leg", "11  ORD")
    reader.page.keyboard.down(key)
    reader.page.mouse.wheel(0, -200)
    reader.page.keyboard.up(key)
    reader.frame.wait_for_function("(end) => gantt.view.model.x_range.end < end", arg=end)
    zoomed = reader.times
    reader.page.mouse.move(600, 400)
    reader.page.mouse.wheel(0, 120)
    reader.page.wait_for_function("() => scrollY === 120")
    assert reader.times == zoomed


def test_with_scripts_blocked_the_page_says_to_trust_it(page, read):
    chart = plots.interactive_gantt(PLAN, RULES)
    # As JupyterLab's viewer holds a file that is not trusted.
    page.set_content(chart._repr_html_().replace("allow-scripts allow-downloads", "", 1))
    shown = page.frame_locator("iframe").locator("body").inner_text()
    assert "press Trust HTML" in shown
    assert "Loading" not in shown
    shown = read(chart).frame.inner_text("body")
    assert "Trust HTML" not in shown
    assert "press + or −, or scroll." in shown


def test_a_browser_that_cannot_draw_the_chart_says_so(page, tmp_path):
    page.add_init_script("delete window.DecompressionStream")
    page.goto(plots.interactive_gantt(PLAN, RULES).save(tmp_path / "chart.html").as_uri())
    assert "DecompressionStream" in page.locator("#status", has_text="could not be drawn").inner_text()


def test_keys_move_and_zoom_but_not_in_a_field(read):
    reader = read(plots.interactive_gantt(daily_plan(30, every=0.1), RULES))
    press = reader.page.keyboard.press
    start, end = reader.times
    reader.frame.click("#flight")
    for key in ("ArrowRight", "ArrowDown"):
        press(key)
    assert reader.times == [start, end]
    press("-")
    assert reader.frame.input_value("#flight") == "-"
    press("Backspace")

    reader.frame.click("#chart")
    start, end = reader.times
    press("ArrowRight")
    assert reader.times == pytest.approx([time + (end - start) / 8 for time in (start, end)], abs=0.01)
    press("ArrowLeft")
    assert reader.times == pytest.approx([start, end], abs=0.01)
    for key, share in (("+", 0.5), ("-", 1), ("Control+-", 1)):
        press(key)
        assert reader.times[1] - reader.times[0] == pytest.approx(share * (end - start))


def test_the_up_and_down_keys_move_through_the_lines(read):
    legs = [(f"a{number}", "1", "JFK", "ORD", "2024-01-08 14:00", "") for number in range(30)]
    reader = read(plots.interactive_gantt(Plan(schedule_of(legs), ()), RULES))
    reader.page.keyboard.press("ArrowDown")
    assert reader.top_lane == pytest.approx(2)
    for _ in range(2):
        reader.page.keyboard.press("ArrowUp")
    assert reader.top_lane == pytest.approx(0)


CREW_TWICE = plan_of(SCHEDULE, P1=("JFK", "abd"), P2=("JFK", "c", "f"))
CREW_WARNING = "Two legs overlap: pairing P1 is on flights 11 and 13 at once, on Sat 09 Mar at 11:00."


def test_a_crew_on_two_legs_at_once_is_named_and_marked(read):
    reader = read(plots.interactive_gantt(CREW_TWICE, RULES, SCENARIOS))
    assert reader.frame.inner_text("#warnings p") == f"{CREW_WARNING} Show it"
    assert len(reader.drawn("overlap")) == len(reader.drawn("clash")) == 2
    assert reader.frame.is_visible("[data-kind=overlap]")
    reader.frame.select_option("#view", "aircraft")
    assert reader.hover("leg", "13  ORD")[-1] == "Overlap: pairing P1 is also on flight 11"
    assert not read(plots.interactive_gantt(PLAN, RULES)).frame.is_visible("#warnings")


def test_an_aircraft_on_two_legs_at_once_is_named_and_shown_in_either_plan(read):
    twice = Plan(SCHEDULE.rerouted({"d": "N2", "e": "N2"}), PLAN.pairings)
    reader = read(plots.interactive_gantt({"old": PLAN, "new": twice}, RULES))
    warning = "Plan “new”. 2 pairs of legs overlap. The first: aircraft N2 is on flights 11 and 13 at once"
    assert reader.frame.inner_text("#warnings").startswith(warning)
    assert reader.drawn("overlap") == []
    reader.frame.fill("#flight", "15")
    reader.frame.click("#warnings button")
    assert [reader.frame.input_value(box) for box in ("#plan", "#view", "#flight")] == ["new", "aircraft", ""]
    assert [reader.lanes[lane] for lane in reader.drawn("overlap")] == 4 * ["N2"]


def test_an_aircraft_that_lands_after_its_next_period_began_overlaps(read):
    legs = [
        ("a", "1", "JFK", "ORD", "2024-01-08 00:30", "N1"),
        ("b", "2", "ORD", "JFK", "2024-01-08 23:00", "N1"),
    ]
    reader = read(plots.interactive_gantt(Plan(schedule_of(legs, period=1440), ()), RULES))
    assert "Two legs overlap: aircraft N1 is on flights 2 and 1" in reader.frame.inner_text("#warnings")


RETIMED = Plan(SCHEDULE.retimed({"a": -10, "c": 5}), PLAN.pairings)


def test_moved_legs_are_marked_counted_and_told_against_the_other_plan(read):
    reader = read(plots.interactive_gantt({"moved": RETIMED, "planned": PLAN}, RULES))
    assert "2 legs moved" in reader.status  # though one of them is also ridden
    assert [reader.lanes[lane] for lane in reader.drawn("earlier")] == ["P1 · JFK"]
    assert [reader.lanes[lane] for lane in reader.drawn("later")] == ["P3 · JFK", "P2 · ORD"]
    assert reader.frame.is_visible("#moved")
    lines = reader.hover("leg", "10  JFK")
    assert {"Departs: Sat 09 Mar 07:50 (UTC−5)", "Moved: 10 min earlier than planned"} <= {*lines}
    assert lines[-1] == "Departs 10 min later in the other plan (planned)"
    reader.frame.select_option("#plan", "planned")
    assert reader.drawn("earlier") == reader.drawn("later") == []
    assert not reader.frame.is_visible("#moved")


def test_the_static_chart_marks_moved_legs():
    ax = plots.gantt(RETIMED, RULES, ax=Figure().subplots())
    rows = {line.get_label(): list(line.get_ydata()) for line in ax.lines}
    assert (rows["moved earlier"], rows["moved later"]) == ([0], [1, 2])


def test_the_static_chart_warns_only_of_overlaps_that_it_draws():
    legs = [("a", "AB", 500, 560), ("b", "BA", 600, 660), ("c", "AB", 800, 860), ("d", "BA", 900, 960)]
    plan = hand_made.plan_of(hand_made.schedule_of(*legs, ("x", "BC", 910, 970)), "a b", "c d")
    rules = crewlab.Rules(bases=["A"])
    for name, warnings in (("1", 0), ("2", 1)):
        ax = crewlab.plots.gantt(plan, rules, pairings=[name], ax=Figure().subplots())
        assert sum("overlap" in text.get_text() for text in ax.texts) == warnings


def test_the_static_chart_warns_of_overlaps_and_marks_them():
    ax = plots.gantt(CREW_TWICE, RULES, ax=Figure((12, 4)).subplots())
    assert [text.get_text() for text in ax.texts] == [CREW_WARNING]
    assert [len(group) for group in ax.containers if group.get_label() == "overlap"] == [2]


@pytest.mark.parametrize(
    ("days", "every", "size"), [(12, 2, None), (5, 1, None), (2, 1, None), (40, 1, (7, 3))]
)
def test_the_static_chart_fits_a_page_with_no_small_or_colliding_text(monkeypatch, days, every, size):
    own = Figure(size, layout="constrained").subplots() if size else None
    figure = plots.gantt(daily_plan(days, every), RULES, ax=own).figure
    drawn, draw = [], Text.draw

    def recording(text, renderer):
        if text.get_visible() and text.get_text():
            drawn.append((text.get_text(), text.get_size(), text.get_window_extent(renderer)))
        draw(text, renderer)

    monkeypatch.setattr(Text, "draw", recording)
    FigureCanvasAgg(figure).draw()
    pyplot.close(figure)
    assert figure.get_figwidth() <= 12
    assert min(size for _, size, _ in drawn) >= 8
    assert [(a, b) for (a, _, one), (b, _, other) in combinations(drawn, 2) if one.overlaps(other)] == []
    assert "1 · JFK" in [text for text, _, _ in drawn]
