"""The tables of `age_structured`."""

from dataclasses import replace

from assess import Integer, Number, Sex, Table, Text, Year

from ..common.observations.compositions import COUNTS
from ..common.observations.indices import ERRORS
from ..common.time_varying import COVARIATES
from .settings import AgeStructuredSettings

_WHEN = {
    "year": Year("It may carry the time of year, as 2001.25 does.", fraction="timing"),
    "season": Text("With settings.seasons: the row is of this whole season.", optional=True, missing=True),
    "timing": Number("The time of year, in place of the settings'.", minimum=0, maximum=1, optional=True, missing=True),
}
_FLEET = Text("Needed if there are several fleets.", optional=True)
_SEX = Sex("Blank for both together.", optional=True, missing=True)
_SAMPLE = {
    "fleet": _FLEET,
    **_WHEN,
    "part": Text("retained or discarded; blank for the whole catch.", optional=True, missing=True),
    "sample": Text("It parts samples that are otherwise alike.", optional=True, missing=True),
}
_AGEING = {"ageing": Text("The name of its ageing_error; blank for none.", optional=True, missing=True)}
_OF_LENGTHS = {
    "length_from": Number("The ages are of animals this long or longer.", optional=True, missing=True),
    "length_below": Number("The ages are of animals shorter than this.", optional=True, missing=True),
}
_MEASURE = {"measure": Text("length or weight.", optional=True, default="length")}


def _composition(bins: str, column: Number, more: dict[str, Text | Number]) -> Table:
    return Table(
        {**_SAMPLE, **more, "sex": _SEX, bins: column, **COUNTS},
        key=[*_SAMPLE, *more, "sex", bins],
        wide=(bins, "count"),
        optional=True,
        description=f"Samples of {bins}. An end bin is open unless its label closes it.",
    )


TABLES = {
    "catch": Table(
        {
            "fleet": Text("Needed if there are several fleets, surveys included.", optional=True),
            "year": Year(consecutive=True),
            "season": Text("Needed with settings.seasons. A season with no row has no catch.", optional=True),
            "catch": Number("In catch_unit, or in numbers.", minimum=0),
            "cv": Number("Its error, if the fleet has `f: estimated`.", minimum=0, optional=True, missing=True),
        },
        key=["fleet", "year", "season"],
        description="Its years are the model's. With discards, it is what was landed.",
    ),
    "index": Table(
        {
            "series": Text("Needed if there are several.", optional=True),
            **_WHEN,
            "value": Number(positive=True, missing=True, aliases=["obs", "index", "cpue"]),
            **ERRORS,
        },
        key=["series", *_WHEN],
        optional=True,
        description="Indices of abundance. A row's error is its se_log, or else its cv, or else its se.",
    ),
    "lengths": _composition(
        "length", Number("The lower edge of the bin, or a label: 20-25, <20, 90+.", minimum=0, edges=True), {}
    ),
    "ages": _composition(
        "age",
        Integer("The youngest age in the bin, or a label: 1-2, 7+.", minimum=0, edges=True),
        {**_AGEING, **_OF_LENGTHS},
    ),
    "at_age": Table(
        {
            "age": Integer(minimum=0),
            "length": Number(positive=True, optional=True),
            "weight": Number("In the stock, in weight_unit.", minimum=0, optional=True, aliases=["stock_weight"]),
            "catch_weight": Number("In the catch; by default, weight.", minimum=0, optional=True),
            "spawning_weight": Number("By default, weight.", minimum=0, optional=True),
            "maturity": Number(minimum=0, maximum=1, optional=True),
            "M": Number("Natural mortality.", positive=True, optional=True),
            "M_male": Number("By default, M.", positive=True, optional=True),
            "selectivity": Number("For every fleet.", minimum=0, optional=True),
        },
        key=["age"],
        optional=True,
        description="Each column that is given replaces a curve and its parameters.",
    ),
    "selectivity": Table(
        {"fleet": Text(), "age": Integer(minimum=0), "selectivity": Number(minimum=0)},
        key=["fleet", "age"],
        optional=True,
        description="Selectivity at age for the fleets that it names.",
    ),
    "weights": Table(
        {
            "purpose": Text("stock, catch, or spawning_output, which is maturity times weight or eggs."),
            "fleet": Text("Whose catch; blank for every fleet.", optional=True, missing=True),
            "sex": _SEX,
            "year": Year("A row holds from this year until the next that is given.", optional=True),
            "age": Integer(minimum=0),
            "weight": Number("In weight_unit.", minimum=0),
        },
        key=["purpose", "fleet", "sex", "year", "age"],
        wide=("age", "weight"),
        optional=True,
        description="Weights that hold all year, in place of any others for the same purpose.",
    ),
    "ageing_error": Table(
        {
            "ageing": Text("Its name. Without this column it serves every sample.", optional=True),
            "age": Integer("The true age.", minimum=0),
            "mean": Number("Of the age as read; by default age + 0.5, which is unbiased.", optional=True),
            "sd": Number(positive=True),
        },
        key=["ageing", "age"],
        optional=True,
        description="The age as read is normal, and is rounded down.",
    ),
    "discards": Table(
        {"fleet": _FLEET, "year": Year(), "value": Number("As the fleet's discards_in says.", minimum=0), **ERRORS},
        key=["fleet", "year"],
        optional=True,
        description="What was thrown back, dead or alive.",
    ),
    "mean_sizes": Table(
        {**_SAMPLE, **_MEASURE, "mean": Number(positive=True), "cv": Number("Of that mean.", positive=True)},
        key=[*_SAMPLE, "measure"],
        optional=True,
        description="The mean length or weight of an animal in a sample.",
    ),
    "sizes_at_age": Table(
        {
            **_SAMPLE,
            **_AGEING,
            **_MEASURE,
            "sex": _SEX,
            "age": Integer("The youngest in the bin, which runs to the fleet's next age.", minimum=0),
            "mean": Number(positive=True, missing=True),
            "sample_size": Number("The animals measured in this bin.", positive=True, missing=True),
        },
        key=[*_SAMPLE, "ageing", "measure", "sex", "age"],
        optional=True,
        description="Mean length or weight at age. The first and last bins are open.",
    ),
    "covariates": COVARIATES,
    "other_results": Table(
        {
            "quantity": Text("A parameter or derived quantity of this model."),
            "year": Integer(optional=True, missing=True),
            "value": Number(),
            "se": Number(minimum=0, optional=True, missing=True),
        },
        optional=True,
        description="Another program's results, which the report sets beside these. They are not fitted.",
    ),
}


def tables_for(settings: AgeStructuredSettings) -> dict[str, Table]:
    """A column that the settings give no use is not read, since its header may mean something else to the user."""

    def without(table: Table, unused: str) -> Table:
        columns = {name: kind for name, kind in table.columns.items() if name != unused}
        return replace(table, columns=columns, key=[name for name in table.key if name != unused])

    tables = {name: without(table, "season") if settings.seasons == 1 else table for name, table in TABLES.items()}
    if all(fleet.f == "solved" for fleet in settings.fleets.values()):
        tables["catch"] = without(tables["catch"], "cv")
    return tables
