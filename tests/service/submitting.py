"""Starting jobs through a bare client."""


def submit(call, kind="calibrate", **params):
    return call("submit", kind=kind, **params)["job"]


def start_tracking(call):
    submit(call)
    job = submit(call, "track")
    call.until(job, readings=64)
    return job
