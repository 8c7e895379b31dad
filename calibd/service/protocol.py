"""The daemon's protocol. These models validate requests, type the client, and write docs/protocol.md."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from calibd.errors import CalibdError
from calibd.service.views import JobView
from calibd.status.findings import Plain
from calibd.status.kinds import SERVED_KINDS
from calibd.status.states import BenchState, RfState
from calibd.status.summary import Awaiting, RunInfo, Summary

VERSION = 1
LARGEST_REQUEST_BYTES = 256 * 1024
LARGEST_FRAME_BYTES = 1024 * 1024
DEEPEST_NESTING = 16
LONGEST_BATCH = 16
LONGEST_QUEUE = 100
MOST_SLOW_REQUESTS = 32
MOST_WAITING_WRITES = 256
REPLIES_KEPT_FOR_A_CLIENT = 1000
EVENTS_KEPT_FOR_A_SUBSCRIBER = 1000

_Id = Annotated[int, Field(ge=1, le=2**63 - 1)]
_Name = Annotated[str, Field(min_length=1, max_length=200)]


class Code(IntEnum):
    PARSE_ERROR = -32700
    INVALID_REQUEST = -32600
    NO_SUCH_METHOD = -32601
    INVALID_PARAMS = -32602
    INTERNAL_ERROR = -32603
    READ_ONLY = -32001
    LEASED = -32002
    NO_SUCH_JOB = -32003
    WRONG_STATE = -32004
    TOO_BUSY = -32005
    STORE_FAILED = -32006


class RefusedError(CalibdError):
    """The daemon answers with a JSON-RPC error."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


class Params(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, defer_build=True, use_attribute_docstrings=True
    )


class Controlling(Params):
    lease: _Name | None = None
    """The lease's token, while one is held."""


class AboutJob(Params):
    job: _Id


class ControlJob(Controlling, AboutJob):
    pass


class Placed(ControlJob):
    position: _Id
    """The number in the job's `awaiting`. Naming it keeps a repeated request from answering for the next."""


class Submit(Controlling):
    kind: Literal[SERVED_KINDS]  # type: ignore[valid-type]
    beam: dict[str, Any] | None = None
    """Keys laid over the configuration's `[beam]`. None may name a file."""
    calibration: dict[str, Any] | None = None
    """Keys laid over `[calibration]`."""
    tracking: dict[str, Any] | None = None
    """Keys laid over `[tracking]`."""
    basis: _Id | Literal["latest", "nominal"] = "latest"
    """The job whose calibration `track`, `verify`, `apply` or `reference` starts from. `latest` is looked up
    when the job starts. `nominal`, for `reference`, says that the nominal codes are good."""
    start_from: _Id | Literal["latest"] | None = None
    """For `calibrate`: the job whose state tables are kept, so that it needs far fewer readings."""
    key: _Name | None = None
    """Any unique text. A second submission with the same key returns the first one's job."""


class SwitchRf(Controlling):
    on: bool


class History(Params):
    limit: int = Field(50, ge=1, le=1000)
    before: _Id | None = None
    """Only jobs with a lower id."""


class TakeLease(Controlling):
    owner: _Name
    note: str = Field("", max_length=200)
    seconds: float = Field(600, gt=0, le=86_400)


class JobStatus(RunInfo):
    """A job is a run in the daemon's store."""

    job: int
    """The same as `run`."""
    stage: str | None = None
    """What a job under way is doing."""
    planned_readings: int | None = None
    seconds_left: float | None = None
    """How long the planned readings will take at the pace so far, without pauses or moves of the probe."""
    note: str = ""
    """The progress of a synthesis."""
    awaiting: Awaiting | None = None
    """Set while a survey is `paused` for the probe to be moved by hand. `placed` lets it go on."""


class Lease(Plain):
    owner: str
    note: str
    seconds_left: float


class LeaseTaken(Lease):
    lease: str
    """The token to send with controlling requests."""


class Status(Plain):
    protocol: int
    session: str
    """Changes when the daemon restarts."""
    sequence: int
    """The number of the last event. All that it told is in this status."""
    events: str
    """The address of the PUB socket."""
    bench: BenchState
    """`attenuated` is full attenuation with RF switched on by a client."""
    rf: RfState = "unknown"
    """What the source said when it was last asked."""
    confirmed: str = ""
    """While `bench` is `safe`, what is known of it, as a sentence."""
    unconfirmed: dict[str, str]
    """Instruments that could not be confirmed safe, and why."""
    job: JobStatus | None
    """The job under way."""
    queue: list[int]
    """Waiting jobs, in the order that they will run."""
    interrupted: list[int]
    """Jobs that a crash or a restart cut short, newest first. `resume` goes on with one; `abort` drops it."""
    held: str | None
    """Why no waiting job will start."""
    lease: Lease | None


class Snapshot(Status):
    convergence: list[tuple[int, float]]
    """Readings and expected error of the job under way, thinned to a few hundred points."""


class Event(Plain):
    """One frame of JSON on the PUB socket. It has either `job` or `status`."""

    session: str
    sequence: int
    """Counts from 1 in each session, without gaps."""
    job: JobStatus | None = None
    """Sent when a job changes state, and up to 20 times a second as it progresses."""
    status: Status | None = None
    """Sent every second."""


class Jobs(Plain):
    jobs: list[JobStatus]
    """Newest first."""


class Document(Plain):
    text: str
    """The file's contents."""


@dataclass(frozen=True)
class Method:
    params: type[Params]
    reply: type[BaseModel]
    purpose: str
    controls: bool = False
    """Needs a controlling key."""
    slow: bool = False
    """Is answered from another thread, so that it holds up no other request."""
    writes: bool = False
    """Waits for the store's write lock, and so is answered from another thread too."""


METHODS = {
    "status": Method(Params, Status, "The bench, the job under way and the queue."),
    "snapshot": Method(
        Params, Snapshot, "As `status`, with the curve so far: for joining late or after a gap."
    ),
    "job": Method(AboutJob, JobStatus, "Where one job stands."),
    "history": Method(History, Jobs, "The stored jobs.", slow=True),
    "result": Method(AboutJob, Summary, "The result of a job that has ended.", slow=True),
    "view": Method(AboutJob, JobView, "What a job has learned so far, for drawing it.", slow=True),
    "report": Method(AboutJob, Document, "A job's report, as one HTML page.", slow=True),
    "calibration": Method(AboutJob, Document, "The calibration file of a job that is done.", slow=True),
    "submit": Method(Submit, JobStatus, "Validates a job and queues it.", controls=True, writes=True),
    "pause": Method(
        ControlJob,
        JobStatus,
        "Starts a pause. Once the state is `paused`, tracking holds its undithered beam; any other job "
        "waits in the safe state. A queued job pauses as it starts.",
        controls=True,
    ),
    "resume": Method(
        ControlJob,
        JobStatus,
        "Ends a pause, or puts a `resumable` job at the head of the queue.",
        controls=True,
        writes=True,
    ),
    "placed": Method(
        Placed, JobStatus, "Tells a survey that the probe is at the position that it awaits.", controls=True
    ),
    "stop": Method(
        ControlJob, JobStatus, "Starts to end a tracking job as `done`, with its beam applied.", controls=True
    ),
    "abort": Method(
        ControlJob,
        JobStatus,
        "Starts to end a job for good: it is then not `resumable`. If it had the bench, the state shows "
        "`aborted` only after the safe state has been set.",
        controls=True,
        writes=True,
    ),
    "safe": Method(
        Controlling,
        Status,
        "The emergency stop: aborts the job under way, holds the queue until `proceed`, and starts to make "
        "the bench safe. No lease blocks it. Watch `bench` in `status` for the outcome.",
        controls=True,
    ),
    "rf": Method(
        SwitchRf,
        Status,
        "Switches RF between jobs, and replies once that is done. It comes on into the applied beam, or else "
        "into full attenuation. That is refused after an emergency stop, and while an instrument is not "
        "confirmed safe.",
        controls=True,
        slow=True,
    ),
    "proceed": Method(Controlling, Status, "Lets a held queue go on.", controls=True),
    "lease": Method(
        TakeLease,
        LeaseTaken,
        "Takes the lease, or renews it. While it is held, controlling requests other than `safe` need its "
        "token. A caller may choose the token, which makes a retry harmless.",
        controls=True,
        writes=True,
    ),
    "release": Method(Controlling, Status, "Gives up the lease.", controls=True, writes=True),
}
