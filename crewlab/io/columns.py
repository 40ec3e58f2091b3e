"""Which of a file's columns is which of ours."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence

from crewlab.history import CAUSES


def _both_ends(ours: str, theirs: str) -> dict[str, str]:
    """An entry each for departure and arrival: = is the word, @ that or its short form, # its initial."""
    return {
        ours.replace("=", word): " ".join(
            name.replace("=", word).replace("@", form).replace("#", word[0])
            for name in theirs.split()
            for form in (word, word[:3])
        )
        for word in ("departure", "arrival")
    }


# Usual names, best first. A column serves once, and earlier entries choose first: so DEP_TIME is the actual
# time beside CRS_DEP_TIME, and DEP is the airport beside STD.
_USUAL = {
    "pairing": "pairing pairingid pairingno pairingnumber pairingname trip tripid tripno tripnumber",
    "base": "base crewbase homebase domicile",
    "duty": "duty dutyid dutyno dutynumber dutyperiod dutyday",
    "role": "role",
    "deadhead": "deadhead isdeadhead dh dhd",
    "leg": "leg legid legnb",
    "flight": "flight opcarrierflnum flightnumberoperatingairline flightnumberreportingairline flightnumber "
    "flightnum flightno flightnr flt fltno fltnr fltnum flnum mktcarrierflnum flightnumbermarketingairline "
    "flightid uçuş uçuşno seferno",
    "carrier": "carrier opuniquecarrier operatingairline reportingairline uniquecarrier opcarrier "
    "carriercode airlinecode airline mktuniquecarrier mktcarrier marketingairlinenetwork",
    **_both_ends("=", "crs@time st# scheduled@ scheduled@time sched@ sched@time planned@ @datetime "
                 "hour@ = @time @"),
    "origin": "origin orig from org originairport fromairport departureairport depairport airportdep "
    "departurestation depstation depstn adep nereden dep departure",
    "destination": "destination dest to dst destinationairport toairport arrivalairport arrairport "
    "airportarr arrivalstation arrstation arrstn ades nereye arr arrival",
    **_both_ends("actual_=", "actual@ at# actual@time act@ act@time @actual @time"),
    **_both_ends("=_date", "@date date@ scheduled@date st#date"),
    **_both_ends("actual_=_date", "actual@date act@date at#date"),
    **_both_ends("=_delay", "@delay @delaymin @delaymins @delayminutes @delaynew"),
    "date": "date fldate flightdate fltdate dateofflight tarih",
    "year": "year",
    "month": "month",
    "day": "dayofmonth day",
    "block": "crselapsedtime scheduledelapsedtime scheduledblock",
    "tail": "tail tailnum tailnumber tailno reg registration acreg aircraftreg aircraftregistration "
    "aircraftid kuyruk kuyrukno tescil",
    "aircraft_type": "aircrafttype actype acfttype aircrafttypecode equipment equipmenttype equipmentcode equip eqpt "
    "eqp subfleet fleettype fleet uçaktipi",
    "cancelled": "cancelled canceled iscancelled iscanceled cnx iptal",
    "diverted": "diverted isdiverted",
    "status": "status flightstatus",
    **{cause: cause for cause in CAUSES},
}  # fmt: skip

_UTC = re.compile(r"(?i:(?<![a-z])(utc|gmt|zulu|z))\W*$|(?<=[a-z])(UTC|Utc|GMT)$|^(?i:utc|gmt)(?![a-z])")
_LOCAL = re.compile(r"(?i:(?<![a-z])(local( time)?|lt|l))\W*$|(?<=[a-z])Local$|^(?i:local)(?![a-z])")
_UNIT = re.compile(r"(?<![a-z])(iata|icao|hh:?mm)\W*$", re.I)


def plain(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold())).replace("ı", "i")


NAMES = {ours: tuple(dict.fromkeys(map(plain, theirs.split()))) for ours, theirs in _USUAL.items()}


def stated_zone(name: str) -> str | None:
    """The clock that a name such as "STD (UTC)" states."""
    return "UTC" if _UTC.search(name) else "local" if _LOCAL.search(name) else None


def match(header: Sequence[str], mapping: Mapping[str, str]) -> dict[str, list[int]]:
    """The places in `header` of each of our columns; more than one where the header leaves it open."""
    found: dict[str, list[int]] = {}
    for ours, theirs in mapping.items():
        exact = [place for place, name in enumerate(header) if name == theirs]
        alike = [place for place, name in enumerate(header) if plain(name) == plain(theirs) != ""]
        if theirs and (exact or alike):
            found[ours] = exact or alike
    taken = {place for places in found.values() for place in places}
    free: dict[str, list[int]] = {}
    for place, name in enumerate(header):
        if place not in taken:
            free.setdefault(plain(_UNIT.sub("", _LOCAL.sub("", _UTC.sub("", name)))), []).append(place)
    for ours, names in NAMES.items():
        usual = next((name for name in names if name in free), None)
        if usual and ours not in found and mapping.get(ours) != "":
            found[ours] = free.pop(usual)
    return found
