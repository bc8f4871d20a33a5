"""All that is left to tune in fitting a model's error, each number with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # The work

    most_rows: int = 8000
    """Of all runs together. Longer logs give evenly spaced stretches: beyond this, the model's error limits the fit."""

    fewest_pieces: int = 4
    """Fewer runs are cut into stretches, so that each can be held out against the others."""

    enough_runs: int = 3
    """Fewer cannot show how the rig differs from day to day, so a doubt about that is added."""

    fewest_rows: int = 80
    """Of such a stretch. A shorter one is spent on finding its starting state."""

    widest_whole: int = 300
    """States and toleranced values. A wider rig is fitted between its sensors, since the work grows with the cube."""

    iterations: tuple[int, ...] = (7, 9, 9)
    """At most: for the values, with the corrections, and for the noise. The last few gain little."""

    budget: float = 6e9
    """Solver steps times states times sensitivities, after which the fit stops: a few minutes on one core."""

    settled: float = 2e-3
    """Of -2 log likelihood for each reading. An iteration that gains less changes no diagnosis."""

    settled_one_log: float = 0.01
    """The same for a log that is its own reference: the user is waiting for its diagnosis."""

    # The priors

    relevance: float = 12.0
    """Twice the log Bayes factor that a correction needs. Chance gives that to fewer than one in a thousand."""

    furthest: float = 10.0
    """The factor by which a first guess may be off, unless the model gives `bounds`. A value that runs so far is
    making up for something that the model lacks, and is kept within its tolerance instead."""

    knots: int = 7
    """Of a curve within the runs: enough for a bow and an S, and too few to follow the noise."""

    cycle_knots: int = 64
    """Of a sensor's error over a machine's cycle, whose transients are much shorter than the cycle."""

    near_zero: tuple[float, float] = (0.015, 0.05)
    """Further knots, as shares of a variable that changes its sign: there backlash, overlap and dry friction act."""

    smoothness: float = 3.0
    """The knots over which a curve's values are alike."""

    widest_curve: float = 0.25
    """A curve's prior width at most, as a share of its law's spread. A law that is further off is another law."""

    widest_slope: float = 0.45
    """The same for a slope over temperature. At its bound the value nearly vanishes, as a leak of cold oil does."""
    by_chance: float = 0.02
    """How often a value may follow a temperature by chance. Warmth changes nearly every value, so this is lenient."""
    furthest_curve: float = 2.0
    """A curve's bound, in its widest prior widths: no law can change its sign."""

    most_curves: int = 2
    """Of one law. Its variables move together, so further curves would mostly cancel each other."""

    repeats: float = 0.1
    """The share of an input's variance in which runs of one cycle differ, at most."""

    # The noise

    first_error: float = 0.03
    """The share by which each law, and each state in a row, is first taken to stray. From so much, the filter follows
    even an unstable model. While values are being fitted it is a hundredth of this."""

    first_spread: float = 0.3
    """Of a tolerance: the standard deviation of a value from run to run, until the corrections are known."""

    first_timing: float = 0.05
    """Of a row: how early or late each meter is first taken to be."""

    first_time: float = 10.0
    """The rows over which a slow error is first taken to last."""

    longest_time: float = 0.1
    """Of a run: a slower error could not be told from a fault."""

    rough_share: float = 0.5
    """Of a sensor's slow error: the white noise that goes with it while values and corrections are fitted. Without it
    only the changes from row to row would be fitted, and not the levels that a simulation and a diagnosis rest on."""

    tails: float = 2.5
    """Standard deviations beyond which an error counts by its logarithm while values and corrections are fitted.
    A few moments that the model cannot follow would otherwise decide them."""

    lasting: float = 0.3
    """A state of which this share of an error lasts through a run is an integrator, and cannot be simulated freely."""

    most_change: float = 20.0
    """The factor on a variance in one iteration, beyond which its linearisation cannot be trusted."""

    probes: int = 24
    """Random vectors that estimate the traces in the noise's score. They add 1/24 to its variance."""

    needed: float = 6.0
    """The chi-square by which a kind of noise must show to be kept."""

    profile_gain: float = 0.1
    """Of -2 log likelihood for each reading, that a profile must gain: as if the noise doubled in a third."""

    most_outliers: float = 0.03
    """The share of a sensor's readings that may be skipped as wild. More is the model's error."""

    # The judgement

    prior_runs: int = 4
    """Degrees of freedom on top of the held-out runs', since all fault signatures are scattered much alike."""

    above_mean: float = 3.5
    above_worst: float = 2.0
    """A threshold, over the mean and the worst that held-out runs show. For an exact model that is the usual one."""

    outlying_value: float = 5.0
    """Standard deviations from the other runs' values. Like the next two, it only starts the test by their model."""

    outlying_error: float = 3.0
    """Times the other runs' evidence of a fault, or their simulation's error."""

    outlying_scatter: float = 1.5
    """Times the other runs' scatter about the filter's predictions."""

    clear: float = 4.0
    """Times its threshold: the evidence of a fault that leaves a run out. A model of few runs gives weaker alarms on
    healthy ones, and those are just the runs that the thresholds must learn from."""

    compatible: float = 2.0
    """The factor by which the worst run's simulation error may grow when a run is added. Healthy runs differ so."""

    moving: float = 5.0
    """Times its noise: a sensor that varies less cannot show how well it is simulated."""

    most_missed: float = 0.5
    """Of a sensor's variation. A model that is off by more explains less than three quarters of its variance."""

    most_harm: float = 1.2
    """The factor by which the given model may simulate better. It has no estimation error, so a right one does."""


SETTINGS = Settings()
