"""The `template` drivers: any instrument with a text protocol, described in the configuration alone."""

from calibd_drivers.template.banks import TemplateAttenuators, TemplateShifters
from calibd_drivers.template.positioner import TemplatePositioner
from calibd_drivers.template.probe import TemplateProbe

__all__ = ["TemplateAttenuators", "TemplatePositioner", "TemplateProbe", "TemplateShifters"]
