"""Simulated rigs with equations of their own. Nothing in this package imports bgdiag.

The diagnosis was not tuned on the booster or the shaker. Logs of the other two have served to improve it.
The rough plants have physics that their models lack. Logs of the oven have served to improve the calibration.
The sprayer and the brake were written once its method was fixed.
"""

from .auger import AUGER
from .booster import BOOSTER
from .brake import BRAKE
from .dynamo import DYNAMO
from .fan_drive import FAN_DRIVE
from .flap import FLAP
from .oven import OVEN
from .shaker import SHAKER
from .sprayer import SPRAYER

PLANTS = {plant.name: plant for plant in (BOOSTER, SHAKER, FAN_DRIVE, DYNAMO)}
ROUGH_PLANTS = {plant.name: plant for plant in (OVEN, FLAP, AUGER, SPRAYER, BRAKE)}
