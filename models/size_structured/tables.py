"""The tables of `size_structured`."""

from assess import Date, Integer, Number, Sex, Table, Text, Year

from ..common.observations.compositions import COUNTS
from ..common.observations.indices import ERRORS
from ..common.time_varying import COVARIATES

_REGION = {"region": Text("Blank means all.", optional=True, missing=True)}
_SEX = {"sex": Sex("Blank means both.", optional=True, missing=True)}
_MATURITY = {"maturity": Text("immature or mature; blank means both.", optional=True, missing=True)}
_GROUP = {**_REGION, **_SEX, **_MATURITY, "shell": Text("new or old; blank means both.", optional=True, missing=True)}
_FLEET = {"fleet": Text("Needed if there are several.", optional=True)}
_WHEN = {"year": Year(), "season": Text("By default, the fleet's.", optional=True, missing=True, aliases=["month"])}
_FROM = {
    "year": Year("The row holds from this year until a later one replaces it.", optional=True, missing=True),
    "season": Text("Blank means all.", optional=True, missing=True, aliases=["month", "moult"]),
}


def _amount(description: str = "", *aliases: str, maximum: float | None = None) -> Number:
    return Number(description, minimum=0, maximum=maximum, optional=True, missing=True, aliases=aliases)


TABLES = {
    "catch": Table(
        {
            **_FLEET,
            "region": Text("Each region is a separate stock.", optional=True),
            **_WHEN,
            **_SEX,
            "type": Text(
                "retained, discarded (dead or alive) or total.", optional=True, default="retained", has_total=True
            ),
            "catch_weight": _amount("In catch_unit.", "catch"),
            "catch_number": _amount(),
            "cv": _amount("Of a catch that is fitted."),
            "effort": _amount(),
        },
        key=["fleet", "region", "year", "season", "sex", "type"],
        description="A fleet fishes only where it has a row. The last year is the model's last.",
    ),
    "index": Table(
        {
            "series": Text("Needed if there are several.", optional=True),
            **_GROUP,
            **_WHEN,
            "value": Number(positive=True, missing=True, aliases=["index", "cpue"]),
            **ERRORS,
        },
        key=["series", *_GROUP, "year", "season"],
        optional=True,
        description="Surveys, CPUE and indices of recruits.",
    ),
    "sizes": Table(
        {
            "series": Text("By default, the fleet and the type.", optional=True),
            **_FLEET,
            "type": Text(
                "retained, discarded or total; by default retained, or total for a survey.",
                optional=True,
                has_total=True,
            ),
            **_GROUP,
            **_WHEN,
            "size": Number("The lower edge of the bin.", minimum=0, edges=True, aliases=["length"]),
            **COUNTS,
        },
        key=["series", "fleet", "type", *_GROUP, "year", "season", "size"],
        wide=("size", "count"),
        optional=True,
        description="Size samples.",
    ),
    "tags": Table(
        {
            **_REGION,
            **_SEX,
            **_MATURITY,
            "fleet": Text("The one that recaptured it.", optional=True, missing=True),
            "release_size": Number(positive=True, aliases=["release_length"]),
            "recapture_size": Number(positive=True, aliases=["recapture_length"]),
            "release_date": Date(optional=True),
            "recapture_date": Date(optional=True),
            "moults": Integer(
                "The moult seasons that it passed; used if there are no dates.", minimum=0, optional=True
            ),
            "years_at_liberty": Number("Used if there are neither dates nor moults.", minimum=0, optional=True),
            "year": Year("Of recapture; used if there are no dates.", optional=True, aliases=["recapture_year"]),
            "count": Number("The animals that the row stands for.", minimum=0, optional=True, default=1.0),
        },
        optional=True,
        description="Tag returns.",
    ),
    "at_size": Table(
        {
            "name": Text("Settings use it as they use the name of a curve."),
            **_GROUP,
            **_FROM,
            "size": Number("The lower edge of the class.", minimum=0, aliases=["length"]),
            "value": Number(minimum=0),
        },
        key=["name", *_GROUP, *_FROM, "size"],
        wide=("size", "value"),
        optional=True,
        description="Curves that are given: weights, maturity, increments or any other.",
    ),
    "transitions": Table(
        {
            **_GROUP,
            **_FROM,
            "from_class": Number("Its lower edge.", minimum=0),
            "to_class": Number("Its lower edge.", minimum=0),
            "probability": Number(minimum=0, maximum=1.000001),
        },
        key=[*_GROUP, *_FROM, "from_class", "to_class"],
        wide=("to_class", "probability"),
        optional=True,
        description="The growth matrix of animals that moult, such as the transitions.csv of moult_growth.",
    ),
    "regulations": Table(
        {
            "fleet": Text("Blank means all that are regulated.", optional=True, missing=True),
            **_GROUP,
            **_FROM,
            "legal_size": _amount("The smallest that may be kept."),
            "maximum_size": _amount("The largest."),
            "protected": _amount("The share that must go back whatever its size: 1 for protected females.", maximum=1),
            "handling_mortality": _amount("The share of discards that dies.", "discard_mortality", maximum=1),
        },
        key=["fleet", *_GROUP, *_FROM],
        optional=True,
        description="A blank value leaves that rule as it was.",
    ),
    "covariates": COVARIATES,
    "seasons": Table(
        {"year": _FROM["year"], "season": Text(aliases=["month"]), "share": Number(minimum=0, maximum=1)},
        key=["year", "season"],
        optional=True,
        description="Each season's share of the year's M, where that changes by year.",
    ),
}
