"""Simulated rigs with equations of their own. Nothing in this package imports bgdiag.

The diagnosis was not tuned on the booster or the shaker. Logs of the other two have served to improve it.
"""

from .booster import BOOSTER
from .dynamo import DYNAMO
from .fan_drive import FAN_DRIVE
from .shaker import SHAKER

PLANTS = {plant.name: plant for plant in (BOOSTER, SHAKER, FAN_DRIVE, DYNAMO)}
