"""The values of `control.design`. A new one is a file here, and a row in the table."""

from herdflow.designs.containment import ForContainment
from herdflow.designs.deadline import ForDeadline
from herdflow.designs.deconvolution import ByDeconvolution
from herdflow.designs.method import Method

DESIGNS: dict[str, Method] = {
    "deconvolution": ByDeconvolution(),
    "containment": ForContainment(),
    "deadline": ForDeadline(),
}
