"""`muster calibrate`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from muster.base.errors import InputError
from muster.cli.connection import DEFAULT_SERVER, ServerFlag
from muster.cli.output import JsonFlag, busy, say
from muster.cli.region.input_files import (
    ColumnFlag,
    MeansFlag,
    OnlyFlag,
    OptionFlag,
    print_document,
    print_report,
    with_overrides,
)
from muster.region.tables.input_file import InputFile

_JUDGE = "judge"


def _file(help_text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="FILE", help=help_text)
    return option


def calibrate(
    *,
    region: Annotated[Path, typer.Option(metavar="DIR", help="The region's folder.")],
    runs: Annotated[Path | None, _file("Past runs, one row for each unit on each call.")] = None,
    from_log: Annotated[
        bool, typer.Option("--from-log", help="Take the runs from the log of --server, in place of --runs.")
    ] = False,
    server: ServerFlag = DEFAULT_SERVER,
    judge: Annotated[
        Path | None, _file("Later runs to judge the fit on. By default, the last 30% are held out.")
    ] = None,
    predictions: Annotated[Path | None, _file("A CSV of the arrival predicted for each judged run.")] = None,
    apply: Annotated[bool, typer.Option("--apply", help="Make the fitted profile the region's own.")] = False,
    out: Annotated[Path | None, _file("For the fitted profile. By default, DIR/calibration.toml.")] = None,
    plot: Annotated[Path | None, _file("A .png, .svg or .pdf. By default, DIR/calibration.png.")] = None,
    report: Annotated[Path | None, _file("A page for the chief. By default, DIR/calibration.html.")] = None,
    run_cards: Annotated[
        Path | None,
        typer.Option(envvar="MUSTER_RUN_CARDS", metavar="FILE", help="For the report's deadlines."),
    ] = None,
    column: ColumnFlag = None,
    option: OptionFlag = None,
    only: OnlyFlag = None,
    means: MeansFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Learn arrival times from past runs, and judge them on runs that the fit has not seen."""
    from muster.cli.region import calibration_tables
    from muster.cli.region.logged_runs import read_logged_runs
    from muster.region.calibration import judge as judging
    from muster.region.calibration.routes import RunRouter
    from muster.region.calibration.run_file import read_runs
    from muster.region.store import PROFILE, load_region, save_profile
    from muster.render.calibration_chart import save_plot
    from muster.render.calibration_csv import save_predictions
    from muster.render.calibration_report.page import save_report
    from muster.state.run_cards import load_run_cards

    if from_log == (runs is not None):
        raise InputError("give either --runs or --from-log.")
    if from_log and not judge and (column or option or only or means):
        raise InputError("--column, --option, --only and --means are for files.", "--from-log")
    files = _input_files(runs, judge, {"column": column, "option": option, "only": only, "means": means})
    out = out or region / "calibration.toml"
    plot = plot or region / "calibration.png"
    report = report or region / "calibration.html"
    _check_name(out, "--out", ".toml")
    _check_name(report, "--report", ".html", ".htm")
    if predictions and predictions.resolve() in [each.path.resolve() for each in files.values()]:
        raise InputError("this is one of the files of runs. Name another.", "--predictions")
    cards = load_run_cards(run_cards)
    loaded = load_region(region)
    router = RunRouter(loaded)
    with busy("Reading the runs"):
        past, runs_report = read_logged_runs(server, router) if from_log else read_runs(files["runs"], router)
        reports = [runs_report]
        later = None
        if judge:
            later, judge_report = read_runs(files[_JUDGE], router, like=runs_report)
            reports.append(judge_report)
    if not as_json:
        for each in reports:
            print_report(each)
    with busy("Fitting"):
        result = judging.calibrate(past, router, later)

    written = [out, report]
    if predictions:
        save_predictions(result, predictions)
        written.append(predictions)
    if save_plot(result, plot):
        written.append(plot)
    save_report(result, loaded, cards, report)
    save_profile(result.profile, out)
    if apply and result.profile != loaded.profile:
        save_profile(loaded.profile, region / "previous-profile.toml")
        save_profile(result.profile, region / PROFILE)

    if as_json:
        figures = calibration_tables.figures(result)
        print_document({"report": [asdict(each) for each in reports], **figures, "applied": apply})
        return
    calibration_tables.show(result, loaded, held_out=judge is None)
    say(f"Wrote {', '.join(map(str, written))}.")
    say(
        "The region now has this profile; previous-profile.toml has the old one. "
        "Run `muster reload`, or restart the service, to use it."
        if apply
        else "The region is unchanged. Add --apply to use this profile."
    )


def _input_files(
    runs: Path | None, judge: Path | None, flags: dict[str, list[str] | None]
) -> dict[str, InputFile]:
    """By KIND. A flag counts for both files, unless its KIND is "judge"."""
    shared: dict[str, list[str]] = {name: [] for name in flags}
    own: dict[str, list[str]] = {name: [] for name in flags}
    for name, settings in flags.items():
        for setting in settings or ():
            (own if judge and setting.startswith(f"{_JUDGE}.") else shared)[name].append(setting)
    files = with_overrides({"runs": InputFile("runs", runs or Path())}, **shared)
    if judge:
        files |= with_overrides({_JUDGE: replace(files["runs"], role=_JUDGE, path=judge)}, **own)
    return files


def _check_name(path: Path, flag: str, *suffixes: str) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"give a name that ends in {suffixes[0]}.", flag)
