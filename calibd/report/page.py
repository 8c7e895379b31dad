"""The report of a run: one HTML page that needs no other file and no network."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from calibd.report.view import RunView

_TEMPLATES = Environment(
    loader=PackageLoader("calibd.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_report(run: RunView) -> str:
    """The page as text, to be saved as UTF-8. Safe to call from several threads."""
    return _TEMPLATES.get_template("page.html").render(run=run)
