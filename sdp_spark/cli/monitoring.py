"""The `monitor` and `history` commands."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from sdp_spark.cli.output import Output, tell
from sdp_spark.cluster.session import requested
from sdp_spark.model.constraints import as_stated
from sdp_spark.model.dependency import parse_dependencies, parse_keys, parse_one
from sdp_spark.model.errors import InputError, SdpError
from sdp_spark.model.names import meant_by
from sdp_spark.model.options import require_whole
from sdp_spark.model.runs import ACCEPTED, Run, runs_as_json
from sdp_spark.monitor import running
from sdp_spark.monitor.advice import with_keys
from sdp_spark.monitor.config import load_config
from sdp_spark.monitor.history.opening import open_history
from sdp_spark.monitor.settings import Config, fds_among
from sdp_spark.reports import formats, of_runs


@contextmanager
def _naming_keys() -> Iterator[None]:
    try:
        yield
    except SdpError as error:
        error.args = (with_keys(str(error)),)
        raise


@_naming_keys()
def run_monitor(arguments: Namespace) -> int:
    config = _configure(arguments)
    output = _output(arguments, config)
    if arguments.run_id is not None and not (
        arguments.run_id.strip() and arguments.run_id.isprintable()
    ):
        raise InputError("--run-id must be printable text. Give the run a name, or leave it out.")
    accept = arguments.accept or []
    (fds_among if any(watch.guard for watch in config.watches) else parse_dependencies)(accept)
    request = running.Request(
        arguments.run_id,
        arguments.only or (),
        accept,
        arguments.new_baseline,
        not arguments.quiet,
        arguments.rescan,
    )
    summary = running.run_monitor(config, request, (lambda name: None) if arguments.quiet else tell)
    output.write(partial(formats.render_summary, summary))
    output.warn([f"{run.source}: {run.status}" for run in summary.runs if run.exit_code])
    for stated in _not_accepted(accept, summary.runs):
        tell(
            f"warning: {stated} was not accepted. It is not broken, not watched, or in must_hold. "
            "One that comes from against is accepted in the file."
        )
    return summary.exit_code


def _not_accepted(accept: Sequence[str], runs: Sequence[Run]) -> Iterator[object]:
    taken = [fd.dependency.key for run in runs for fd in run.fds if fd.state == "accepted"]
    for stated in accept:
        if not any(
            text.startswith(ACCEPTED.format(stated)) for run in runs for text in run.notices
        ):
            fds = fds_among([stated])
            yield from [fd for fd in fds if not any(map(fd.means, taken))] if fds else [stated]


@_naming_keys()
def run_history(arguments: Namespace) -> int:
    config = _configure(arguments)
    output = _output(arguments, config)
    require_whole("--last", arguments.last, least=1)
    history = open_history(config)
    runs = history.runs(arguments.source)
    if arguments.source and not runs:
        raise InputError(
            f"The history has no source {arguments.source!r}. Leave --source out to list them."
        )
    if arguments.fd is not None:
        fd = parse_one(arguments.fd)
        runs = [
            replace(
                run, fds=tuple(seen for seen in run.fds if fd.means(seen.dependency.key)), keys=()
            )
            for run in runs
        ]
        runs = _of_sources_with(str(fd), runs)[-arguments.last :]
        document = of_runs.timeline(fd, runs)
    elif arguments.key is not None:
        (key,) = parse_keys(arguments.key)
        runs = [
            replace(run, fds=(), keys=tuple(seen for seen in run.keys if _means(key, seen.columns)))
            for run in runs
        ]
        runs = _of_sources_with(f"the key {as_stated(key)}", runs)[-arguments.last :]
        document = of_runs.key_timeline(key, runs)
    else:
        runs = runs[-arguments.last :]
        document = of_runs.history(runs, history.name)
    output.write(
        lambda name, style: (
            runs_as_json(runs) + "\n" if name == "json" else formats.render(document, name, style)
        )
    )
    return 0


def _means(stated: Sequence[str], columns: Sequence[str]) -> bool:
    return {meant_by(name, columns) for name in stated} == set(columns)


def _of_sources_with(wanted: str, runs: Sequence[Run]) -> list[Run]:
    """The runs have been stripped of every FD and key but the wanted one."""
    if not (sources := {run.source for run in runs if run.states}):
        raise InputError(f"The history has never seen {wanted}. Check the names, and their case.")
    return [run for run in runs if run.source in sources]


def _configure(arguments: Namespace) -> Config:
    config = load_config(arguments.config, arguments.engine)
    requested.settings.update(config.spark)
    requested.catalog |= config.needs_catalog
    return config


def _output(arguments: Namespace, config: Config) -> Output:
    inputs = [arguments.config, *(file for w in config.watches for file in (w.location, w.against))]
    return Output(arguments, formats.PAGE_FORMATS, inputs)
