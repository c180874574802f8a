"""The options that several commands share, and how they become a study."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar, get_type_hints

import typer

from planning.errors import InputError

if TYPE_CHECKING:
    from planning.readers.record import ReadOptions
    from planning.study.schema import Study

F = TypeVar("F", bound=Callable[..., None])

# The flags whose key in a study is not read.FLAG.
_STUDY_KEYS = {
    "lat": "site.latitude_deg",
    "lon": "site.longitude_deg",
    "utc_offset": "site.utc_offset_hours",
    "wind_height": "weather.file_wind_height_m",
}


def option(metavar: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False, **settings)


SeedOption = Annotated[int | None, option("S", "Of the random numbers.")]
JobsOption = Annotated[int | None, option("J", "Processes; by default one for each core.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace what is at --out.")]
ReferenceOption = Annotated[
    list[str] | None,
    option(
        "FILE", "A long series, or twelve monthly means, to correct the weather by. Repeatable."
    ),
]
FilesArgument = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Weather or load files of one site.")
]


class ReadFlags(NamedTuple):
    """What a file of weather or load may not say."""

    lat: Annotated[float | None, option("DEG", "The site's latitude; north is positive.")] = None
    lon: Annotated[float | None, option("DEG", "The site's longitude; east is positive.")] = None
    utc_offset: Annotated[float | None, option("H", "Of the site's standard time.")] = None
    column: Annotated[
        list[str] | None,
        option(
            "NAME=HEADER",
            "Which column holds wind_speed_m_s, ghi_w_m2, poa_w_m2, dhi_w_m2, temp_air_c, load_kw, "
            "heat_kw, flow_m3_s, pv_kw or wind_kw; A+B adds two. Repeatable.",
        ),
    ] = None
    unit: Annotated[
        list[str] | None,
        option("NAME=UNIT", 'As in wind_speed_m_s=mph or "load_kw=0.1 kWh". Repeatable.'),
    ] = None
    wind_height: Annotated[
        float | None, option("M", "The height of the wind, or which of several to take.")
    ] = None
    time_zone: Annotated[str | None, option("ZONE", "Of the stamps: UTC, Europe/Paris...")] = None
    stamps: Annotated[str | None, option("start|middle|end", "Of the interval.")] = None
    date_order: Annotated[str | None, option("dmy|mdy|ymd", "Of day, month and year.")] = None
    decimal: Annotated[str | None, option("point|comma", "The decimal mark.")] = None
    encoding: Annotated[str | None, option("NAME", "Of the text, such as cp1251.")] = None
    sheet: Annotated[str | None, option("NAME", "Of a workbook.")] = None
    missing: Annotated[list[str] | None, option("CODE", "Marks no value. Repeatable.")] = None
    first_day: Annotated[str | None, option("DATE", "Of a column with no dates, or no year.")] = (
        None
    )

    def keys(self) -> dict[str, Any]:
        """Those that were given, as the keys of a study."""
        given = self._replace(column=None, unit=None)._asdict()
        given |= {flag: _pairs(flag, getattr(self, flag)) for flag in ("column", "unit")}
        return {
            _STUDY_KEYS.get(flag, f"read.{flag}"): value
            for flag, value in given.items()
            if value not in (None, [], {})
        }

    def options(self) -> "ReadOptions":
        """For a command with no study. Checked as a study's keys are."""

        study = checked(self.keys() | {"weather.file": ""})
        return study.read_options("weather", study.weather)


def _pairs(flag: str, assignments: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for assignment in assignments or []:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            example = "load_kw=Demand" if flag == "column" else "wind_speed_m_s=mph"
            raise InputError(f"--{flag} {assignment}: write NAME=VALUE, as in --{flag} {example}")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"--{flag} {name}: it is given twice; remove one")
    return pairs


def checked(keys: dict[str, Any]) -> "Study":
    """A study of these keys alone. An error names the flag that gave the key."""
    from planning.study import overrides
    from planning.study.schema import Origin
    from planning.study.validation import validate

    try:
        return validate(overrides.apply({"name": "flags"}, keys), Origin(label=""))
    except InputError as error:
        key, _, fault = str(error).split("\n")[0].removeprefix(": ").partition(": ")
        flag = {v: k for k, v in _STUDY_KEYS.items()}.get(key, key.rpartition(".")[2])
        raise InputError(f"--{flag.replace('_', '-')}: {fault}") from None


class RunFlags(NamedTuple):
    scenarios: Annotated[int | None, option("N", "How many; by default as the study says.")] = None
    seed: SeedOption = None
    jobs: JobsOption = None
    out: Annotated[Path | None, option("DIR", "By default a new folder in results/.")] = None
    trace: Annotated[
        list[int] | None, option("K", "Write every step of scenario K, from 0. Repeatable.")
    ] = None
    precision: Annotated[
        str | None, option("P%", "Add scenarios until the answer's interval is within P %.")
    ] = None
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Rank the inputs that move the answer.")
    ] = False
    foresight: Annotated[
        bool,
        typer.Option("--foresight", help="Say how far the strategy is from perfect foresight."),
    ] = False
    export: Annotated[
        list[str] | None, option("xlsx|parquet", "Besides the CSV files. Repeatable.")
    ] = None
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from what --out holds, or add scenarios to it.")
    ] = False
    scheduler: Annotated[str | None, option("ADDRESS", "Run on a Dask scheduler's workers.")] = None
    certificates: Annotated[Path | None, option("DIR", "Of that scheduler's cluster.")] = None
    trusted_network: Annotated[
        bool, typer.Option("--trusted-network", help="Allow a remote scheduler that has no TLS.")
    ] = False
    overwrite: OverwriteOption = False
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Print every table, detail and assumption.")
    ] = False


class StudyFlags(NamedTuple):
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A bundled case, a study file, or its folder.")
    ]
    # What a shell makes of --weather *.csv.
    more_files: Annotated[list[str] | None, typer.Argument(metavar="FILE", hidden=True)] = None
    set_: Annotated[
        list[str] | None,
        option("KEY=VALUE", "Override a key, as in unit.gas.max_kw=60. Repeatable.", "--set"),
    ] = None
    weather: Annotated[
        list[str] | None, option("FILE", "The site's weather, or a fitted model. Repeatable.")
    ] = None
    load: Annotated[
        list[str] | None, option("FILE", "The site's load, or a fitted model. Repeatable.")
    ] = None
    model: Annotated[
        str | None, option("persistent|gbm|replay", "For the files; persistent by default.")
    ] = None
    reference: ReferenceOption = None

    def loaded(self, reading: ReadFlags, **keys: Any) -> "Study":
        from planning.study.overrides import parse_assignments
        from planning.workflows.preparing import load_study

        changes = parse_assignments(self.set_ or [])
        keys |= {"weather.model": self.model, "weather.reference": self.reference or None}
        for key, value in (keys | reading.keys()).items():
            if value is not None and changes.setdefault(key, value) != value:
                raise InputError(f"{key}: both a flag and --set give it; remove one")
        if self.more_files and bool(self.weather) == bool(self.load):
            raise InputError(
                f"{self.more_files[0]}: what is this file for? Put --weather or --load before "
                'each file, or put a pattern such as "20*.csv" in quotes'
            )
        weather, load = (
            files and files + (self.more_files or []) for files in (self.weather, self.load)
        )
        return load_study(self.study, overrides=changes, weather=weather or None, load=load or None)


def with_flags(command: F) -> F:
    """Spread each parameter that is a group of flags into its fields, for typer."""
    groups, parameters = {}, []
    for name, parameter in inspect.signature(command).parameters.items():
        if parameter.annotation not in (ReadFlags, RunFlags, StudyFlags):
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            continue
        group = groups[name] = parameter.annotation
        for field, annotation in get_type_hints(group, include_extras=True).items():
            default = group._field_defaults.get(field, parameter.empty)
            parameters.append(
                inspect.Parameter(
                    field, parameter.KEYWORD_ONLY, default=default, annotation=annotation
                )
            )

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        gathered = {name: group(*map(values.pop, group._fields)) for name, group in groups.items()}
        command(**gathered, **values)

    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread  # type: ignore[return-value]
