"""What the page asks of the daemon. Nothing is asked while no browser looks."""

from pydantic import BaseModel

from calibd.service.client import Client
from calibd.service.keys import ClientKey
from calibd.service.protocol import Jobs, JobStatus, Status
from calibd.service.views import JobView
from calibd.web.cuts import PatternCut, cuts_of
from calibd.web.lane import Lane

RUNS_AT_A_TIME = 12
_KEEP_A_REPORT_S = 600.0


class Detail(BaseModel):
    """All that the page shows beside the daemon's status."""

    session: str
    runs: list[JobStatus]
    """The newest runs, those that wait included."""
    job: JobStatus | None = None
    """The job under way, or else the last to have ended."""
    view: JobView | None = None
    cuts: list[PatternCut] = []


class Watcher:
    """Has three lanes, so that neither a plot nor a report can hold up the state of the bench."""

    def __init__(self, address: str, key: ClientKey | None = None) -> None:
        self._status_lane = Lane(Client(address, key=key, timeout_s=2), rest_s=0.15)
        self._detail_lane = Lane(Client(address, key=key, timeout_s=4), rest_s=0.4)
        self._archive_lane = Lane(Client(address, key=key, timeout_s=30), rest_s=0.2)
        self._detail = Detail(session="", runs=[])
        self._runs_read_at: object = None

    async def status(self) -> str:
        return await self._status_lane.ask("status", lambda client: client.status().model_dump_json())

    async def detail(self) -> str:
        return await self._detail_lane.ask("detail", lambda client: self._look(client).model_dump_json())

    async def runs_before(self, run: int) -> str:
        def ask(client: Client) -> str:
            return Jobs(jobs=client.history(RUNS_AT_A_TIME, run)).model_dump_json()

        return await self._archive_lane.ask(("runs", run), ask)

    async def report(self, run: int) -> str:
        """Fetch a run's report. It is drawn again only if the run has gone on since."""
        job = await self._archive_lane.ask(("job", run), lambda client: client.job(run))
        name = "report", run, job.created, job.state, job.ended
        keep_s = _KEEP_A_REPORT_S if job.state.has_ended else 0.0
        return await self._archive_lane.ask(name, lambda client: client.report(run), keep_s)

    def _look(self, client: Client) -> Detail:
        status, last = client.status(), self._detail
        runs = self._runs(client, status)
        job = status.job or self._last_ended(client, status, runs)
        view, cuts = None, []
        if job and job.state.has_ended and (job, status.session) == (last.job, last.session):
            view, cuts = last.view, last.cuts
        elif job:
            view = client.view(job.job)
            if view.array:
                cuts = last.cuts if last.view and view.array == last.view.array else cuts_of(view.array)
        self._detail = Detail(session=status.session, runs=runs, job=job, view=view, cuts=cuts)
        return self._detail

    def _runs(self, client: Client, status: Status) -> list[JobStatus]:
        """List the runs. While a job has the bench, the store is read only when the list has changed."""
        now = status.session, status.job and (status.job.job, status.job.state), status.queue
        if status.job and now == self._runs_read_at:
            return self._detail.runs
        runs = client.history(RUNS_AT_A_TIME + len(status.queue))
        self._runs_read_at = now
        return runs

    def _last_ended(self, client: Client, status: Status, runs: list[JobStatus]) -> JobStatus | None:
        ended = [each for each in runs if each.state.has_ended]
        last = self._detail
        # A run that was resumed may be too old to be in the list.
        if last.job and last.session == status.session and last.job.job not in {each.job for each in runs}:
            ended += [each for each in [client.job(last.job.job)] if each.state.has_ended]
        return max(ended, key=lambda each: (each.ended or each.created, each.job), default=None)
