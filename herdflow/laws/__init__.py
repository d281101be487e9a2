"""The values of `control.law`. A new one is a file here, and a row in the table."""

from herdflow.laws.automatic import Automatic
from herdflow.laws.chase import Chase
from herdflow.laws.continuification import Continuification
from herdflow.laws.heuristic import Heuristic
from herdflow.laws.law import Law
from herdflow.laws.paths import Paths

LAWS: dict[str, Law] = {
    "continuification": Continuification(),
    "heuristic": Heuristic(),
    "chase": Chase(),
    "paths": Paths(),
    "auto": Automatic(),
    "none": Law(),
}
