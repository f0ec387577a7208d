"""The flags that say how a file is to be read. Each is a field of ``ReadOptions``."""

import click
from click import option

from bayes_vspline.cli.flags import together
from bayes_vspline.files.options import DATE_ORDERS, DECIMALS, FORMATS, SOURCES

_ALL = "all"


def _assignments(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in each for each in given):
        raise click.BadParameter(f"write it as {parameter.metavar}")
    return {key.strip(): value for key, _, value in (each.partition("=") for each in given)}


def _kept(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> bool | list[str] | None:
    if _ALL in given:
        return True
    return [name.strip() for each in given for name in each.split(",")] or None


reading = together(
    option("--time", metavar="COL|DATE,TIME", help="The time column. Columns go by name, or by number from 1."),
    option("--position", metavar="A,B", help="The position columns."),
    option("--velocity", metavar="C,D|none", help="The velocity columns, in the same order."),
    option(
        "--acceleration",
        metavar="A,B",
        help="Measured accelerations, without gravity: on the local axes, or east, north and perhaps up.",
    ),
    option("--id", metavar="COL|none", help="The column that tells vehicles apart."),
    option("--track", metavar="ID", help="Use only this vehicle."),
    option(
        "--column",
        "columns",
        multiple=True,
        callback=_assignments,
        metavar="ROLE=COL",
        help="Such as course=Dir or hdop=none.",
    ),
    option(
        "--unit",
        "units",
        multiple=True,
        callback=_assignments,
        metavar="ROLE=UNIT",
        help="Such as speed=knots or time=ms.",
    ),
    option(
        "--keep",
        multiple=True,
        is_flag=False,
        flag_value=_ALL,
        callback=_kept,
        metavar="[COL,COL]",
        help="Carry these other columns, such as a heart rate, into the result; all of them if none is named.",
    ),
    option("--source", type=click.Choice(SOURCES), help="Whose conventions and default accuracy apply."),
    option("--format", type=click.Choice(FORMATS), help="The kind of file."),
    option("--encoding", metavar="NAME", help="Such as cp1250."),
    option("--delimiter", metavar="CHAR", help="A character, or tab or space."),
    option("--decimal", type=click.Choice(DECIMALS), help="The decimal mark."),
    option("--header-line", type=int, metavar="N", help="The line that holds the column names; 0 for none."),
    option("--sheet", metavar="NAME", help="The sheet of a workbook, or the layer of a GeoPackage."),
    option("--time-format", metavar="FORMAT", help="As for strptime, such as '%d%m%y %H%M%S'."),
    option("--date-order", type=click.Choice(DATE_ORDERS), help="Whether the day or the month comes first."),
    option("--date", metavar="YYYY-MM-DD", help="The first day, for a file with only times of day."),
    option(
        "--timezone",
        metavar="ZONE",
        help="For times without a zone, such as Europe/Oslo or +02:00; GPS for GPS time.  [default: UTC]",
    ),
)
