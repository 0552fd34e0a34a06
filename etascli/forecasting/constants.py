"""The constants that shape what a forecast learns, each with its reason. Spreads are deviations of log10."""

# fmt: off
# What is under way
FIRST_DAYS = 10.0         # Productivity is counted over this time, which holds most of what is seen and forecast.
YEAR = 365.0              # A sequence is followed, and must die out, within this time, as at the USGS.
NOTICEABLE = 0.1          # A sequence matters while its usual rate is this share of the background on one map.
MARGIN = 5.0, 50.0        # Least and most km, besides its length, by which epicentres stray from a rupture.
WIDEST_ZONE = 1000.0      # In km, the length of the longest ruptures.
RECENT_DAYS = 90.0        # A zone is learnt from at least this time, which shows what is usual there lately.
BURST = 8                 # Fewer events cannot tell a background from aftershocks.
BURST_RADIUS = 1.5        # Times that of the smallest sequence, as swarms spread further than ruptures do.
SURPRISE = 10.0           # A burst's log likelihood ratio to the background, which chance gives once in 100,000.
BLASTS = 7, 0.45          # Blasts come on so many days within this share of the clock, as 6% of real bursts would.
MOST = 12, 4, 80          # Zones, large events in each, and past mainshocks. These bound the cost.
MINOR = 0.05              # A large event with less of its zone's rate cannot be told from the others.
# Productivity and decay
DEEP_FALL = -1.2          # In the log10 productivity of a deep event, after the world's M 6.5 to 7.4.
BEYOND_REGIME = 0.4       # One shock varies by this more than the USGS's whole sequences do, round the same mean.
SHARED = 0.4              # This share of that variance is common to a region, which its past mainshocks then show.
DISPERSION = 20.0         # The shape of their counts' negative binomial law, as later generations vary too.
HIGHEST = 0.6             # No shock in a run is further above the usual, lest a few runs decide the mean.
CLUSTER_SPREAD = 0.2      # Of a zone's small events round the fit. At 0.1 or 0.35 the back-tests hardly differ.
P, C = 1.07, (0.005, 0.014)  # After a large event, c elsewhere and in subduction zones: the USGS's priors of 2026.
P_SPREAD = 0.15           # Of p itself, as there for active crust.
C_SPREAD = 0.5            # Narrower than there, since Mc(t) takes the part of c that is a loss of events.
MAX_BRANCHING = 0.9       # Real sequences die out, though their first hours may not show it. The USGS's bound.
MEMORY = 100              # Sequences drift, so only this many of the latest events count in full,
DRIFT = 0.15              # and a large event's productivity moves by this much from the past to the forecast.
# The local background, chosen on back-tests of real bursts
LASTING_SPREAD = 1.0      # Of its lasting part, in multiples of the usual: volcanoes and wells raise it tenfold.
ONSET_DAYS = 100.0, 3.0   # Between swarms in a calm zone, and in a restless one such as a caldera.
RESTLESS = 0.1            # The share of zones that are restless.
SWARM_DAYS = 0.2, 3.0     # Between a swarm's changes: some pulses last hours, and others days.
STOP, JUMP = 0.7, 0.5     # Most changes end it, and the others move it by a factor of this spread.
SIZE_SLOPE = 0.5          # Swarms of n events or more become rarer as n^−0.5, as a critical process's clusters do.
REGION_SPREAD = 0.09      # Of the whole region's recent level: networks and magnitudes change over decades.
# Magnitudes
CORNERS = 8.0, 8.8        # Elsewhere and in subduction zones: near the global catalog's maximum likelihood.
WHOLE_EVENTS = 200        # A thinned run holds so many direct aftershocks in full, so that its noise is under 10%.
