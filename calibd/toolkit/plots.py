"""Drawing in the style of the reports."""

from calibd.report.plotting import AFTER, BEFORE, DESIRED, legend, log_scale, new_figure, png_bytes, tidy

__all__ = ["AFTER", "BEFORE", "DESIRED", "legend", "log_scale", "new_figure", "png_bytes", "tidy"]
