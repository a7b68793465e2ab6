"""The mapping file: which series of which file makes each column of a recording."""

import glob
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from headrace.agent.domain.errors import BadField, BadInput, no_such, quote
from headrace.agent.domain.message_fields import MAX_BOOK_LEVELS
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import Section
from headrace.agent.files.portfolio import MAX_FILE_MB
from headrace.agent.files.text import read_text
from headrace.agent.files.yaml_model import parse_yaml_model
from headrace.data.recordings.columns import PRICES, column_named, required_columns
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.timezones import TimeZone
from headrace.data.tables.units import unit_named

MAX_DELAY_HOURS = 2_000_000
"""Over 200 years, so that any recorded year can stand in for another."""

Positive = Annotated[float, Field(gt=0, le=1e9)]
BookColumn = Literal["time", "start", "end", "side", "price", "mw", "order_id", "action", "zone"]


class FileSelection(Section):
    """A file or a pattern of files. The other keys override the command-line flags of the same names."""

    file: str = Field(min_length=1)
    timezone: str | None = None
    dates: Literal["day-first", "month-first"] | None = None
    repeated_hour: Literal["summer", "winter"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None

    @field_validator("timezone")
    @classmethod
    def _timezone_exists(cls, name: str | None) -> str | None:
        try:
            return name and TimeZone(name).name
        except BadInput as error:
            raise ValueError(str(error)) from None

    def format_options(self, flags: FormatOptions) -> FormatOptions:
        return FormatOptions(**{key: getattr(self, key) or flag for key, flag in asdict(flags).items()})

    def paths(self, folder: Path) -> list[Path]:
        """The one file, or those that match a pattern such as prices/*.csv."""
        written = self.file.replace("\\", "/")
        path = folder / Path(written).expanduser()
        matches = [] if path.exists() else glob.glob(written, root_dir=folder)
        return [folder / match for match in sorted(matches)] or [path]


class ColumnSource(FileSelection):
    series: str | None = None
    unit: str | None = None
    per_eur: Positive | None = None
    """The exchange rate, for a series in another currency."""
    scale: Positive = 1.0
    installed_mw: Positive | None = None
    """The capacity behind a zone's output. The series is scaled from this to the farm's capacity."""
    delay_hours: int = Field(0, ge=0, le=MAX_DELAY_HOURS)

    @field_validator("unit")
    @classmethod
    def _unit_is_known(cls, name: str | None) -> str | None:
        if name is not None and not unit_named(name):
            raise ValueError(f"{quote(name)} is not a unit such as MW, kWh, m3/s, EUR/MWh or NOK/MWh")
        return name


class BookSource(FileSelection):
    columns: dict[BookColumn, str] = Field({})
    """The file's own names for the columns that are not recognised."""
    levels: int = Field(MAX_BOOK_LEVELS, ge=1, le=MAX_BOOK_LEVELS)


Sources = Annotated[
    list[ColumnSource],
    Field(min_length=1),
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]
"""One source, or a list in order of priority."""


class ImportMapping(Section):
    format: int = 1
    columns: dict[str, Sources] = Field({})
    books: BookSource | None = None

    @model_validator(mode="after")
    def _fits_the_portfolio(self, info: ValidationInfo) -> Self:
        portfolio = info.context
        assert isinstance(portfolio, Portfolio)
        if self.format != 1:
            raise BadField(["format"], f"this version of Headrace reads format 1, not {self.format}")
        names = set()
        for written, sources in self.columns.items():
            try:
                column = column_named(written, portfolio)
            except ValueError as error:
                raise BadField(["columns", written], str(error)) from None
            if column is None:
                known = (*PRICES, *portfolio.farms, *portfolio.reservoirs)
                raise BadField(["columns", written], no_such("price, farm or reservoir", written.split("@")[0], known))
            if column.name in names:
                raise BadField(["columns", written], "this column is repeated")
            if column.kind != "power" and any(source.installed_mw for source in sources):
                raise BadField(["columns", written], "only a farm's columns take installed_mw")
            names.add(column.name)
        if missing := [name for name in required_columns(portfolio) if name not in names]:
            raise BadField(["columns"], f"a recording also needs {', '.join(map(quote, missing))}")
        return self


def read_mapping(path: Path, portfolio: Portfolio) -> ImportMapping:
    return parse_yaml_model(read_text(path, MAX_FILE_MB), str(path), ImportMapping, portfolio)
