"""Two simulated rigs that were written after the diagnosis was tuned. Nothing in this package imports bgdiag."""

from .dynamo import DYNAMO
from .fan_drive import FAN_DRIVE

PLANTS = {plant.name: plant for plant in (FAN_DRIVE, DYNAMO)}
