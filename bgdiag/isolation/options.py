"""What is left to choose or tune in a diagnosis. Thresholds are not: they follow from the fault model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    rule: int = 3
    """Roos's focusing rule."""

    intermittent: bool = False
    """Whether a confirmation clears a part for its own time only, even where no conflict comes and goes."""

    budget: int = 25_000
    """The work after which a search stops: blocks of rows summed, of which a run over the log has about 80."""

    most_faults: int = 5
    """In one submodel."""

    lookahead: int = 2
    """How many faults are added beyond those accepted. One of two faults can look no better than a poor model."""

    guesses: int = 5
    """How many proposals a move fits, at most, while none has brought the misfit down to the noise."""

    linearisation_error: float = 0.01
    """The share of a fault's effect on the cost by which the scan may misjudge a rival."""

    optimism: float = 10
    """While further faults may yet explain it, the misfit that is left counts this many times less."""

    further_modes: bool = False
    """Whether stuck parts, stiction and their like are sought. The fits may then be of a wider likelihood."""
