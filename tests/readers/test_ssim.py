import pytest
from sample_files import legs, ssim, ssim_leg, write

from crewlab.errors import InputError
from crewlab.io import read_schedule


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: read_schedule(write(tmp_path, text, "season.ssim"), **options)


def days(schedule):
    return schedule.legs["departure"].dt.day.tolist()


def test_a_leg_in_local_time_and_in_utc(read):
    local = ssim(ssim_leg())
    utc = ssim(ssim_leg(leaves="IST03300340+0300", lands="FRA07000710+0100"), mode="U")
    trimmed = "\r\n".join(line.rstrip() for line in local.splitlines())
    for text in (local, utc, trimmed, local.replace("\n", ""), local.encode("utf-16")):
        assert legs(read(text).legs) == [("ZZ10", "IST", "FRA", "2023-03-13 03:40", "2023-03-13 07:00", "")]


def test_periods_and_days_of_operation(read):
    assert days(read(ssim(ssim_leg(period="14MAR2322MAR23", days="1 3   7")))) == [15, 19, 20, 22]
    fortnightly = ssim(ssim_leg(period="01MAR2331MAR23", days="  3 5  ", rate="2"))
    assert days(read(fortnightly)) == [1, 3, 15, 17, 29, 31]
    assert days(read(fortnightly, start="2023-03-08", end="2023-03-29")) == [15, 17, 29]


def test_an_open_period_ends_with_the_season_or_the_window(read):
    leg = ssim_leg(period="13MAR2300XXX00")
    assert days(read(ssim(leg))) == [13, 20]
    endless = ssim(leg, season="13MAR2300XXX00")
    assert days(read(endless, end="2023-03-27")) == [13, 20, 27]
    with pytest.raises(InputError, match="row 4: the period is open-ended; set start and end"):
        read(endless)


def test_a_window_on_a_utc_file_is_in_local_days(read):
    evening = ssim_leg(days="1234567", leaves="HNL05000500-1000", lands="OGG05400540-1000")
    assert days(read(ssim(evening, mode="U"), start="2023-03-14", end="2023-03-14")) == [15]


@pytest.mark.parametrize(
    ("leaves", "lands", "variation", "arrival"),
    [
        ("FRA23102310+0100", "IST04150415+0300", "01", "2023-03-14 01:15"),
        ("FRA23102310+0100", "IST04150415+0300", "  ", "2023-03-14 01:15"),
        ("AKL10001000+1300", "HNL19451945-1000", "0A", "2023-03-13 05:45"),
        ("LAX22302230-0700", "SYD07300730+1100", "02", "2023-03-14 20:30"),
    ],
)
def test_date_variation(read, leaves, lands, variation, arrival):
    assert legs(read(ssim(ssim_leg(leaves=leaves, lands=lands, variation=variation))).legs)[0][4] == arrival


@pytest.mark.parametrize(
    ("period", "weekdays"), [("14MAR2320MAR23", " 2     "), ("13MAR2319MAR23", "1      ")]
)
def test_a_second_leg_on_the_next_day(read, period, weekdays):
    first = ssim_leg(leaves="FRA23102310+0100", lands="IST04150415+0300", variation="01")
    second = ssim_leg(
        10, period, weekdays, "IST05000500+0300", "ESB06000600+0300", sequence=2, variation="11"
    )
    assert legs(read(ssim(first, second)).legs)[1][3:5] == ("2023-03-14 02:00", "2023-03-14 03:00")


def test_code_shares_and_other_carriers_are_not_crewed(read):
    text = ssim(ssim_leg(), ssim_leg(11, disclosure="L"), ssim_leg(12).replace("ZZ", "YY"))
    schedule = read(text, carrier="ZZ")
    assert schedule.ids == ["ZZ10-IST-20230313"]
    assert schedule.notes == ("records of code shares or surface transport left out: 1",)


def test_a_file_without_its_trailer_is_noted(read):
    assert "cut off" in read(ssim(ssim_leg())[:-201]).notes[0]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (ssim_leg(), "duplicate: the same flight as in row 4"),
        (ssim_leg(11)[:60], "bytes 58 to 61 are not a valid arrival"),
        (ssim_leg(11, days="7      "), "bytes 29 to 35 are not a valid days of operation"),
        (ssim_leg(11, "30FEB2319MAR23"), "the first day of the period is not a date"),
        (ssim_leg(11, "20MAR2319MAR23"), "the period ends on 19MAR23, before"),
        (ssim_leg(11, lands="FRA04000400+0100"), "arrival is not after departure"),
        (ssim_leg(11, variation="0A"), "arrival is not after departure"),
        (" " + ssim_leg(11), "is not an SSIM record"),
    ],
    ids=range(8),
)
def test_a_faulty_record_is_refused_with_its_row(read, record, message):
    with pytest.raises(InputError, match=f"season.ssim, row 5: {message}"):
        read(ssim(ssim_leg(), record))


def test_the_samples(shared):
    schedule = read_schedule(shared("data/ssim/sample.ssim"))
    assert (len(schedule), len(schedule.airports)) == (3070, 15)
    with pytest.raises(InputError, match="row 13: duplicate"):
        read_schedule(shared("data/ssim/sample_with_duplicates.ssim"))
