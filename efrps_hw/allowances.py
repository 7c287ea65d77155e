"""Every number that reaches an error bar, a bias or a verdict, and is not derived where it is used.

Each has its meaning and its source. "From x.py" names the script in `benchmarks/` that measures it.
"Chosen" is a matter of judgement, which `benchmarks/trust.py` checks as a whole.

Results record `VERSION`. Raise it with any change here, or in a formula that uses these numbers.
Read them as `allowances.NAME`, so that a script can try other values.
"""

VERSION = 2

# Error bars
BAR_REACH = 2.0
"""A bar is widened until this many of it span the interval of as many standard deviations.
Chosen."""
TWO_BAR_QUANTILE = 0.965
"""With few states, two bars reach this quantile of Student's t, and so cover 93%. Chosen."""
LARGEST_RELATIVE_REACH = 0.9
"""The widening of a ratio's bar stops where `BAR_REACH` bars are this fraction of its denominator.
Chosen."""
LARGEST_RELATIVE_BIAS = 0.75
"""The widening of a bias stops where it is this fraction of the weight. Chosen."""
SPREAD_FLOOR = 0.75
"""No bar falls below this fraction of the forecast spread between states. From spread.py."""
SPREAD_OF_ONE_STATE = 1.5
"""The same for a single state, which shows no scatter. From spread.py."""
STATES_OF_A_FORECAST = 4
"""That floor counts as this many more states in Student's factor. From spread.py."""
UNSEEN_SHOTS = 0.25
"""Phase estimation counts this many further shots at each phase, about one in a window, since a
phase that no shot drew is not known to be empty. Chosen."""
STATES_TO_SHOW_ECHO_NOISE = 8
"""With fewer states, the shot noise of phase estimation's echo is added to its scatter. Chosen."""
ECHO_PRECISION = 0.1
"""Where the taper leaves that echo's relative error above this, the time before may stand in.
Chosen."""
ECHO_AGREEMENT = 3.0
"""It stands in only if the two agree within this many errors. Chosen."""
CIRCUIT_ROUNDING = 1e-06
"""The error of a value of size one from a simulator in single precision. Eight times its
epsilon."""
TENSOR_ROUNDING = 1e-11
"""The same for matrix-product states in double precision. Chosen."""
SINGLE_TAIL_ROUNDING = 1e-7
"""Most of a Chebyshev signal's rounding error is a tiny shift of each level, which puts no weight
into an empty window. This much can appear there in single precision. About its epsilon."""
DOUBLE_TAIL_ROUNDING = 1e-13
"""The same in double precision. Chosen."""
LEVEL_ROUNDING = 5e-14
"""Diagonalisation may split a degenerate level by this fraction of the largest |E|. About 200 times
the epsilon of double precision. Chosen."""

# Truncation of matrix-product states
RUNS_COMPARED = 3
"""Two bond dimensions can agree by chance, so an error comes from this many. Chosen; mps.py checks
it."""
MOST_DISCARDED = 0.5
"""Once truncation has discarded this much of a state, all runs can agree and be wrong. Chosen."""
LEAST_DISCARDED_GAIN = 0.03
"""A larger bond dimension counts as saving at least this fraction of the weight that it still
discards, so that the change which it brings is not scaled up without limit. Chosen."""

# Temperatures on the classical engines
AIM_OF_ENERGY = 1e-4
"""`mps` refines its run until E / N is this good, in units of σ / √N. C / N need be no better.
Chosen; cold.py checks the errors that result."""
AIM_OF_LOG_Z = 5e-4
"""The same for ln Z / N. Chosen."""
AIM_OF_HEAT_CAPACITY = 0.01
"""The same for C, as a fraction of it. Chosen."""
AIM_OF_OBSERVABLES = 1e-3
"""The same for an observable, in units of its deviation at infinite temperature. Chosen."""
EARLIER_CHANGE = 0.06
"""A bias of `mps` at a temperature is at least this fraction of the change that the last run but
one made. From cold.py."""
ERROR_OF_DISCARDED = 25.0
"""It is also at least this many times the weight discarded for each site, as a fraction of the
quantity's size. From cold.py."""
COOLING_FLOOR = 1e-6
"""This fraction is added, as every run drops weights below 1e-14 alike, and their roots add up.
From cold.py."""
LANCZOS_TOLERANCE = 1e-5
"""Lanczos runs until each quantity is this good in its natural unit, which is then its bias.
Chosen, to lie below the spread between states."""
LARGEST_REFERENCE_DOUBT = 0.01
"""The report's reference curve ends where the bar of S / N or C / N exceeds this. Chosen."""

# The spread between states
SPREAD_PERSISTENCE = 1.5
"""How much of the variance that the last known powers of H add goes on in later ones. From
spread.py."""
OBSERVABLE_SPREAD = 0.35
"""N² times the fraction of an observable's variance that control variates leave. From spread.py."""
LEAST_ENTANGLED_SPREAD = 0.05
"""Entangled states keep at least this fraction of the variance of fully random ones. Chosen."""
WIDEST_SPREAD = 3.0
"""Where the forecast sees more weight than there is, its relative spread stops here. Chosen."""
LEAST_CONTROLLED_STATES = 4
"""With fewer states, a control variate's coefficient cannot be both fitted and tested. Chosen."""
LARGEST_CONTROL_COEFFICIENT = 1.25
"""A right model has the coefficient 1; noise and sharp levels lower it, and little raises it.
Chosen."""
CONTROL_MODEL_ERROR = 0.15
"""Where the sample has not tested that model, it may be off by this fraction. From spread.py."""
FILTERED_CONTROL_DOUBT = 1.2
"""The model knows the moments of a whole state, and not of the part that a filter keeps. So with R
states, this over √R of their spread without it is added to the forecast. From few_states.py."""
UNPAIRED_MODEL = 0.5
"""Where only one part of a complex value is measured, as by `reversal`, the model counts twice.
This factor makes its right coefficient 1 there too. Derived; version 1 had none."""
WIDTH_OF_A_KIND = 0.2
"""Basis states are of one kind if their energies and widths agree to this many σ. Chosen."""
SKEW_OF_A_KIND = 4.0
"""The spectrum of such a kind may be as skewed as two levels, of which one lies this many widths
from the mean. Chosen."""
ABSENT_KIND_ERROR = 0.5
"""The error from a kind that the sample lacks, as a fraction of what its models differ by. From
few_states.py."""

# The size of the signal where it was not measured
ENVELOPE_MARGIN = 2.0
"""The forecast bound on |K(t)| is multiplied by this. From biases.py."""
ENVELOPE_REFUTED = 3.0
"""A late value this many errors above that bound refutes it. Chosen."""
REFUTED_MARGIN = 2.0
"""Later values may then be this many times as large as that one. Chosen."""
FORECAST_DURATION = 6.0
"""The moments' forecast of K(t) counts up to this value of σt. Chosen."""
LEAST_SURVIVAL_OF_A_SIZE = 0.3
"""To judge its true size, a damped signal is divided by no less than this. Chosen."""

# Trotter error
TROTTER_SCATTER = 4.0
"""Single levels move by this many times the stretch of the spectrum, in units of σ. From
biases.py."""
TROTTER_BEND = 0.25
"""The fraction of a corrected stretch that stays, for each unit of frequency × time. From
biases.py."""
TROTTER_LATE = 0.7
"""Once K has decayed, it is off by this times stretch × σt × its bound. From biases.py."""
TROTTER_NEXT_ORDER = 0.125
"""The next order in the step adds this fraction for each unit of (frequency × step)². Chosen;
biases.py checks it."""
TROTTER_FOURTH_ORDER = 0.0006
"""The stretch at order 4, over rate × step² × (frequency × step)². From biases.py."""
TROTTER_LONGEST_PHASE = 1.5
"""Beyond this frequency × step, no series in the step is trusted. Chosen."""

# Device noise. F is a circuit's fidelity, and each allowance is a fraction of the signal's size:
# one standard deviation of what is left in a column, beyond its random error
NOISE_AFTER_ECHO = 0.024
"""What shots with errors leave for each unit of -ln F, once an echo has restored the size. From
noise_allowance.py."""
NOISE_AFTER_CONTROLLED_ECHO = 0.059
"""The same where an ancilla controls the evolution, so that the echo misses errors on the sites.
From noise_allowance.py."""
NOISE_WITHOUT_ECHO = 0.057
"""The same for each unit of 1 - F, where nothing restores the size. From noise_allowance.py."""
NOISE_BETWEEN_STAGES = 0.08
"""The same for each unit of -ln F in phase estimation, where an error changes the energy that later
stages see. From phase_estimation.py."""
COHERENT_NOISE = 0.28
"""What each radian of coherent error on a site leaves. From noise_allowance.py."""
TWIRLED_COHERENT_NOISE = 0.24
"""The same for the part of it that a twirl does not remove. From noise_allowance.py."""
TWIRL_SCATTER = 0.37
"""The fraction of the twirled errors' variance that turns the phase of a signal. From depth.py."""
TWIRL_SCATTER_OF_A_REAL_SIGNAL = 0.03
"""The same where the signal has no phase to turn. From depth.py."""
LEAST_SURVIVAL_OF_A_VALUE = 0.1
"""To judge what noise took from it, a value is divided by no less than this. Chosen."""
UNSEEN_LOSS = 1.0
"""Where less survives than that, the rest is taken as this many times the signal's likely size.
Chosen."""
ECHO_SIGNIFICANCE = 4.0
"""A time is cut unless its echo stands this many errors above `SMALLEST_ECHO`. Chosen."""
SMALLEST_ECHO = 0.0001
"""An echo below this is lost even without shot noise. Chosen."""
SMALLEST_SIMULATED_ECHO = 1e-3
"""In phase estimation, a simulator's error is divided by no smaller echo than this. Chosen."""
LEAST_READOUT_CONTRAST = 0.05
"""Below this difference between prepared 0 and 1, a qubit's readout says nothing. Chosen."""

# The fit
FIT_ROOM = 5.0
"""A spectrum agrees with the data if its χ² is within this of the least. With 4, a known covariance
would just give 95% coverage, and ours is an estimate. Chosen."""
FIT_ENOUGH_STATES = 16
"""With fewer states, the forecast spread is scaled up to the scatter that they show. Chosen."""
FIT_LARGEST_EXCESS = 15.0
"""That adds at most this many times the forecast's covariance. Chosen."""
FIT_CHANCE = 2.0
"""Intervals widen once the least χ² lies this many of its standard deviations above its mean.
Chosen."""
FIT_CONTRADICTION = 100.0
"""Above this χ², the known facts contradict each other. Chosen."""
FIT_RESOLUTION = 0.2
"""A window is resolved if the interval of its weight starts above this fraction of its end. Then
three standard errors do not reach zero. Chosen."""
FIT_RESOLUTION_OF_Z = 1e-3
"""The same for Z, which is never zero; below this the solver's precision ends. Chosen."""
FIT_LEAST_GAIN = 1.5
"""Below this gain, the shots are said to add nothing to the known facts. Chosen."""
FIT_WORTH_ADVISING = 3.0
"""The fit is advised where its error is this many times smaller than the sum's. Chosen."""
FIT_SHIFT_DOUBT = 0.5
"""Where noise is not corrected, each value may miss its expected shift by this fraction. Chosen."""
FIT_TROTTER_BEND = 0.25
"""The standard deviation of the levels' smooth movement, over the estimate of `TROTTER_BEND`. From
fit_trotter.py."""
FIT_TROTTER_SCATTER = 2.75
"""That of a single level's movement, over stretch × σ. From fit_trotter.py."""
FIT_TROTTER_SMOOTHNESS = 2.0
"""The smooth movement changes over this many σ. Chosen."""

# Self-checks
CHECK_SIGNIFICANCE = 3.5
"""A check fails this many errors beyond its tolerance: by chance, one run in a thousand. Chosen."""
CHECK_DURATION = 3.0
"""The moments are tested up to this value of σt. Chosen."""
CHECK_LOOSEST = 0.15
"""They are tested only while they fix K to this fraction of K(0). Chosen."""
DENSITY_DOUBT = 2.0
"""The forecast density may be off by this many times what its last two moments changed. Chosen."""
LEAST_DENSITY_DOUBT = 0.05
"""It may always be off by this fraction. Chosen."""
MOMENT_MISMATCH = 0.001
"""The forecast may miss its own moments by this, in units of σ, where there are few levels.
Chosen."""
CHECK_TROTTER_MARGIN = 2.0
"""A check lets Trotter error move levels by this many times its estimated stretch. Chosen."""
BOUNDS_TROTTER_GROWTH = 10.0
"""Each unit of stretch raises the weight allowed beyond the bounds by this fraction. Chosen."""
BOUNDS_TOLERANCE = 0.0001
"""This fraction of all states is always allowed there. Chosen."""
STRETCH_GROWTH = 1.5
"""After a failed check, a stretch ε spoils the fraction this × εσt of the signal. It changes a
Gaussian by εσ²t², and σt is 1 to 2 there."""
DEPARTURE_NOISE = 2.0
"""What a shift and a stretch do not explain counts beyond this many errors. Chosen."""
STRAY_WEIGHT_MARGIN = 2.0
"""Any window may hold this many times the weight that was found beyond the bounds. Chosen."""

# Verdicts and warnings
RESOLUTION = 3.0
"""A weight is resolved this many standard errors above its biases. Chosen."""
RESOLUTION_IN_SHOTS = 4.0
"""The same for shot noise, which can fill any of many empty windows. Chosen."""
ESTIMATED_BIAS_MARGIN = 1.5
"""A bias that is an estimate and no bound counts this many times in that test. Chosen."""
LARGEST_ERROR_OF_Z = 0.2
"""Beyond this relative error of Z, ratios to Z are too far from linear for an error bar. Chosen."""
SHORTEST_EMPTY_BAR = 0.05
"""A bar below this fraction of its quantity's natural unit says something, even of a value that
cannot be told from that at infinite temperature. Chosen."""
NEGLIGIBLE_BIAS = 0.002
"""A bias below this fraction of its quantity's natural unit gets no warning. Chosen."""
WARNED_FRACTION_OF_WEIGHT_ERROR = 0.2
"""Nor does one below this fraction of the weight's relative error, in the same unit. Chosen."""
UNLIKELY_NOISE_BIAS = 0.5
"""The allowance for noise exceeds the likely bias, so warnings leave out this fraction. Chosen."""
NAMED_CAUSE = 0.25
"""A warning names the causes that make more than this fraction of a bias. Chosen."""
FEW_STATES = 4
"""With fewer states, a warning says that the bars are rough. Chosen."""
