"""All that the Snakemake workflow needs to know and do, so that its rules hold no logic."""

import logging
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from chanproc.campaign.document import merged, read_document, results_folder
from chanproc.campaign.jobs import CAMPAIGN_VARIABLE, RUN_PATH, Job, jobs_behind, read_json
from chanproc.campaign.monitor import ProgressReporter, summarise
from chanproc.campaign.session import discard, forget_incomplete, only_run, prepare, rules_after
from chanproc.errors import ChanprocError, InputError

_CHATTER_EVENTS = ("job_started", "job_finished", "progress", "resources_info", "run_info")
_CHATTER = ("Assuming unrestricted", "Building DAG", "Using shell", "Select jobs", "Complete log")


class Run:
    """One call of Snakemake on a campaign. `workflow` is Snakemake's own object."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow, self._held = workflow, ExitStack()
        try:
            self._path, self._overrides = _campaign_of(workflow, config)
            if workflow.is_main_process:
                logging.getLogger("snakemake.logging").addFilter(self._is_worth_showing)
                self._plan()
            else:  # a cluster job keeps to the plan that its run has made, whatever has changed since
                self.results = results_folder(self._path, merged(read_document(self._path), self._overrides))
                self.jobs = [Job(**job) for job in read_json(self.results / RUN_PATH)["jobs"]]
        except (ChanprocError, OSError) as error:
            _stop(error)
        self._by_name = {(job.rule, job.name): job for job in self.jobs}
        self.rules = list(dict.fromkeys(job.rule for job in self.jobs))

    def _is_worth_showing(self, record: logging.LogRecord) -> bool:
        """A run tells its own progress. A dry run keeps Snakemake's count of the jobs, and --verbose keeps all."""
        if self._workflow.output_settings.verbose:
            return True
        is_progress = getattr(record, "event", None) in _CHATTER_EVENTS and not self._workflow.dryrun
        return not is_progress and not str(record.msg).startswith(_CHATTER)

    def _plan(self) -> None:
        from chanproc.campaign.graph import build_graph
        from chanproc.campaign.load import load_campaign

        if self._workflow.overwrite_workdir is not None:
            remedy = "Leave it out, and set `results` in the campaign file."
            raise InputError("the command line", "the results folder as working directory", "--directory", remedy)
        graph = build_graph(load_campaign(self._path, self._overrides))
        self.results, self.jobs = graph.campaign.results, graph.jobs
        self._faults = {work.measurement.id: work.measurement.fault for work in graph.works}
        self.results.mkdir(parents=True, exist_ok=True)
        forget_incomplete(self.results, self.jobs)
        for warning in graph.warnings:
            print(f"Warning: {warning}", file=sys.stderr)

    @cached_property
    def _forced(self) -> set[str]:
        """The rules to redo. Snakemake tells what -R, -f and -F ask for only once it builds its graph."""
        dag = self._workflow.dag
        named = {rule.name.removeprefix("run_") for rule in dag.forcerules}
        if "all" in named:
            named |= set(self.rules)
        forced = rules_after(self.jobs, named | ({"pages"} if "report" in named else set()))
        # A stage's name is that of a target without wildcards; forcing it has to reach the rule that does the work.
        dag.forcerules.update(self._workflow.get_rule(f"run_{rule}") for rule in forced & set(self.rules))
        return forced

    def manifests(self, target: str) -> list[str]:
        """The inputs of a target's rule."""
        if self._workflow.is_main_process and self._workflow.dag is not None:
            _ = self._forced
            self._take_jobs_for_cores()
            if not self._workflow.dryrun:
                # With nothing to do Snakemake calls no hook, but such a run too ends with its summary and exit code.
                self._workflow.dag.forcerules.add(self._workflow.get_rule(target))
        return [job.manifest for job in jobs_behind(self.jobs, [target])]

    def _take_jobs_for_cores(self) -> None:
        """On one machine -j N means N cores, but Snakemake forgets that once a profile has set `cores`."""
        workflow = self._workflow
        if workflow.local_exec and workflow.nodes is not None:
            workflow.global_resources["_cores"] = min(workflow.cores, workflow.nodes)
            workflow.global_resources["_nodes"] = None

    def job(self, rule: str, wildcards: Any) -> Job:
        return self._by_name[rule, wildcards.job]

    def needs(self, rule: str, wildcards: Any) -> list[str]:
        """Finished pages do not wait for the tables, or each new file would have every batch of pages looked at."""
        job = self.job(rule, wildcards)
        if rule == "pages" and (self.results / job.manifest).exists() and rule not in self._forced:
            return []
        return job.needs

    def _ours(self, of_snakemake: Iterable[Any]) -> list[Job]:
        outputs = {str(path) for job in of_snakemake for path in job.output}
        return [job for job in self.jobs if job.manifest in outputs]

    def start(self) -> None:
        dag = self._workflow.dag
        self._asked, due = self._ours(dag.jobs), self._ours(dag.needrun_jobs())
        try:
            self._held.enter_context(only_run(self.results))
            for job in due:
                (self.results / job.manifest).unlink(missing_ok=True)
                (self.results / job.log).unlink(missing_ok=True)
            forced = rules_after(self.jobs, self._forced & {job.rule for job in due})
            discard(self.results, [job for job in self.jobs if job.rule in forced])
            prepare(self.results, self.jobs, {"campaign": str(self._path), "overrides": self._overrides})
        except (ChanprocError, OSError) as error:
            _stop(error)
        self._held.enter_context(ProgressReporter(self.results, due))

    def finish(self) -> None:
        """Say how the run went, and end it with code 1 if a measurement or a job has failed."""
        self._held.close()
        lines, is_sound = summarise(self.results, self._asked, self._faults)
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
        remedy = "Check the disk, or set `results` to a folder that you may write to."
        error = InputError(error.filename or "results", "to be able to write", str(error.strerror), remedy)
    print(f"Error: {error}", file=sys.stderr)
    _exit(2)


def _exit(code: int) -> None:
    """Snakemake would show an exception from a Snakefile, SystemExit too, as a fault of the workflow."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)
