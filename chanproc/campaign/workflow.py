"""All that the Snakemake workflow needs to know and do, so that its rules hold no logic."""

import os
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from chanproc.campaign.document import merged, read_document, results_folder
from chanproc.campaign.jobs import CAMPAIGN_VARIABLE, RUN_PATH, TARGETS, Job, jobs_behind, read_json
from chanproc.campaign.monitor import ProgressReporter, summarise
from chanproc.campaign.session import forget_incomplete, only_run, prepare, rules_after
from chanproc.errors import ChanprocError, InputError
from chanproc.settings import nearest_name


class Run:
    """One call of Snakemake on a campaign. `workflow` is Snakemake's own object."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._held = ExitStack()
        self._forced: set[str] = set()
        self._targets = {str(target) for target in workflow.dag_settings.targets} or {"all"}
        try:
            self._path, self._overrides = _campaign_of(workflow, config)
            if workflow.is_main_process:
                self._plan(workflow)
            else:  # a cluster job keeps to the plan that its run has made, whatever has changed since
                self.results = results_folder(self._path, merged(read_document(self._path), self._overrides))
                self.jobs = [Job(**job) for job in read_json(self.results / RUN_PATH)["jobs"]]
        except (ChanprocError, OSError) as error:
            _stop(error)
        self._by_name = {(job.rule, job.name): job for job in self.jobs}
        self.rules = list(dict.fromkeys(job.rule for job in self.jobs))

    def _plan(self, workflow: Any) -> None:
        from chanproc.campaign.graph import build_graph
        from chanproc.campaign.load import load_campaign

        asked = workflow.dag_settings
        for name in self._targets | {str(name) for name in asked.forcerun}:
            if name not in TARGETS and not name.startswith(("run_", ".jobs/")):
                raise InputError("the command line", "the name of a target", repr(name), nearest_name(name, TARGETS))
        if workflow.overwrite_workdir is not None:
            remedy = "Leave it out, and set `results` in the campaign file."
            raise InputError("the command line", "the results folder as working directory", "--directory", remedy)
        self._graph = build_graph(load_campaign(self._path, self._overrides))
        self.results, self.jobs = self._graph.campaign.results, self._graph.jobs
        self.results.mkdir(parents=True, exist_ok=True)
        if not workflow.dryrun:
            self._held.enter_context(only_run(self.results))
        forget_incomplete(self.results, self.jobs)
        for warning in self._graph.warnings:
            print(f"Warning: {warning}", file=sys.stderr)

        # A stage's name is that of a target without wildcards. Forcing it has to reach the rule that does the work.
        named = {str(name).removeprefix("run_") for name in asked.forcerun} | (
            self._targets if asked.forcetargets else set()
        )
        if asked.forceall or "all" in named:
            named = {job.rule for job in self.jobs}
        self._forced = rules_after(self.jobs, named | ({"pages"} if "report" in named else set()))
        self._targets |= named & set(TARGETS) if asked.forcerun else set()
        asked.forcerun = {*asked.forcerun, *(f"run_{rule}" for rule in self._forced)}

    def job(self, rule: str, wildcards: Any) -> Job:
        return self._by_name[rule, wildcards.job]

    def needs(self, rule: str, wildcards: Any) -> list[str]:
        """Finished pages do not wait for the tables, or each new file would have every batch of pages looked at."""
        job = self.job(rule, wildcards)
        return [] if rule == "pages" and not self._is_due(job) else job.needs

    def manifests(self, target: str) -> list[str]:
        return [job.manifest for job in jobs_behind(self.jobs, [target])]

    def _is_due(self, job: Job) -> bool:
        return job.rule in self._forced or not (self.results / job.manifest).exists()

    def start(self) -> None:
        self._due = [job for job in jobs_behind(self.jobs, self._targets) if self._is_due(job)]
        try:
            prepare(self.results, self.jobs, self._forced, {"campaign": str(self._path), "overrides": self._overrides})
            for job in self._due:
                (self.results / job.manifest).unlink(missing_ok=True)
                (self.results / job.log).unlink(missing_ok=True)
        except OSError as error:
            _stop(error)
        self._held.enter_context(ProgressReporter(self.results, self._due))

    def finish(self) -> None:
        """Say how the run went, and end it with code 1 if a measurement or a job has failed."""
        self._held.close()
        measurements = [work.measurement for work in self._graph.works]
        faults = {measurement.id: measurement.fault for measurement in measurements}
        lines, is_sound = summarise(self.results, jobs_behind(self.jobs, self._targets), faults)
        print("\n" + "\n".join(lines), file=sys.stderr)
        if not is_sound:
            _exit(1)


def _campaign_of(workflow: Any, config: Mapping[str, Any]) -> tuple[Path, dict[str, Any]]:
    """The campaign file, and the settings that the command line or further files put in the place of its own."""
    overrides = dict(config)
    if named := overrides.pop("campaign", None) or os.environ.get(CAMPAIGN_VARIABLE):
        return Path(named).absolute(), overrides
    if not workflow.overwrite_configfiles:
        raise InputError("the command line", "a campaign", "none", "Give one with --configfile, or use `chanproc run`.")
    path, *others = map(Path, workflow.overwrite_configfiles)
    overrides = {}
    for document in (*map(read_document, others), workflow.config_settings.config):
        overrides = merged(overrides, document)
    return path.absolute(), overrides


def _stop(error: Exception) -> None:
    if isinstance(error, OSError):
        error = InputError(error.filename or "results", "to be able to write", str(error.strerror), "Check the disk.")
    print(f"Error: {error}", file=sys.stderr)
    _exit(2)


def _exit(code: int) -> None:
    """Snakemake would show an exception from a Snakefile, SystemExit too, as a fault of the workflow."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)
