"""Every constant of the default detector, with its reason."""

# Both engines

TABLE_ROWS = 1024  # enough for the shares of common patterns: a code table is built from, or a martingale ranks, these
KEPT_ALERTS = 1000  # alerts and unread news that a long-running detector holds, so that its memory is bounded

# Streams without times

# Testing
TEST_ROWS = 8  # rows between two tests, and the shortest window: fewer rows can hardly reach a threshold
GROWTH_STEPS = 4  # costly work on n rows is redone after n / 4 more: a constant cost a row, and a quarter more delay
MARTINGALE_SHARE = 0.05  # of the false alarms allowed; small, since this test uses up its share and the others do not
PRIOR_ROWS = 16.0  # the weight of the martingale's first guess of an item's share: about the rows of a plain change
TEMPERATURES = 3  # items that go together count twice in its scores, so these are also tried halved and quartered
SCREEN_TESTS = 512  # about one test of items in this many runs the martingale in vain; it costs as much as they all do
SEARCH_ROWS = 128  # the shortest window and period of the itemset search, which costs as much as reading 100s of rows
SEARCH_PERIOD = 2048  # its longest period, and so the most delay that it adds
SEARCHED_ITEMSETS = 3500  # of each size; their number sets how many of the most varying items are combined
LARGEST_ITEMSET = 5  # that is searched for; a larger one shows in its subsets

# Evidence, in bits
WEAK_BITS = 3.0  # odds of 8 to 1: enough to add an item to the screen, or to try a reason, where nothing rests on it
DECISIVE_BITS = 9.0  # odds of 500 to 1: one shape, regime or change point is then preferred, and the other dropped

# Bursts
BURST_ROWS = 64  # the longest mean length of runs of like rows that is taken for bursts rather than segments
BURST_REACH = 4  # mean lengths of a burst after which 2% of the likeness of rows is left, so none is sought further
BURST_BOUNDARIES = 6  # this many segments in a row that average under twice `BURST_ROWS` are taken for bursts
BURST_SCORE = 4.0  # standard errors by which a stream or an itemset must be overdispersed to count as such
BATCH_ROWS = 32  # the shortest batch whose counts measure dispersion: one machine word of flags
PRIOR_BATCHES = 4  # the weight of the stream's dispersion in an itemset's, which a rare itemset cannot measure
PRIOR_FREEDOM = 24  # the degrees of freedom of the stream's dispersion, which is good to about 30%

# Following a change
PLAIN_RISE = 0.35  # a change that shows in this share of the rows at once is not the start of a ramp
SHORTEST_RAMP = 64  # rows; anything quicker is called abrupt
LONGEST_RAMP = 64  # histories; the rows' times are kept from a ramp's start, so this bounds memory
PATIENCE_ROWS = 1536  # a faint step is followed for at least these, in case it is a ramp that was noticed early
SHAPE_BLOCKS = 40  # ramps start and end at the edges of this many blocks; time grows with the cube
GRID_POINTS = 128  # change points tried in one pass: each pass then narrows the range about twentyfold
STEPS_PER_BIT = 16  # the classifier's weights are rounded to integers, which add up the same on every machine

# Explaining
MOST_ITEMSETS = 24  # carried from one comparison to the next, and given as reasons: more than anyone reads
LONGEST_REASON = 8  # items; a longer reason no longer fits a line
KEPT_SAVING = 0.85  # of a reason's saving, when a further item joins it: chance co-occurrence dilutes a bundle a little
KEPT_REGIMES = 32  # with the next two, bounds the memory of past regimes at about 4 MB
REGIME_ROWS = 2048  # kept of a regime: enough to tell shares that differ by a few points
SAMPLE_OCCURRENCES = 65_536  # fewer rows are kept if they are long

# Streams with times

ENOUGH_BINS = 32  # a dispersion measured on fewer is too rough, so bins are widened only if this many remain
ROWS_PER_BIN = 50  # bins with fewer on average are widened, up to a day: most of their counts would be 0 or 1
MOST_BINS = 8192  # eight weeks of ten minutes, or 22 years of days; older bins are told and dropped
MOST_FEATURES = 4096  # the commonest items and patterns are followed, which bounds the time and memory of a fit
MOST_PATTERNS = 512  # of the features; each costs time in every row that holds its last item
PAIRED_ITEMS = 24  # pairs of the commonest items are followed; theirs fill about half of the patterns' places
SAMPLE_ROWS = 4096  # the latest rows are held, to mine patterns from and to place events to the row
CHUNK_CELLS = 1 << 17  # counts worked on at once, so that the temporary arrays stay in the processor's cache
OUTLIER_VARIANCES = 9  # a residual counts for three standard deviations at most in a dispersion
PRIOR_PAIRS = 4  # the weight of the finer scale in a dispersion, which decides where counts are few
CYCLE_NATS = 10  # the cost of stating a cycle: a little more than naming one of the features
ALERT_DAYS = 100  # between false alerts, if the counts follow the model and `rows_per_false_alarm` is a million
UNSEEN_CYCLE_RATIO = 3  # until a day and a week have been seen, a count may be off by this factor with no alert
# Each is the alternative of one CUSUM test, and catches the ratios around it: the first two from single ticks.
TESTED_RATIOS = (128.0, 8.0, 2.0, 1 / 2, 1 / 128)
