//! Every number that the rule rests on. A change is the natural logarithm of new over old.

/// The chance of calling any route slower or failing when the builds do not differ.
pub const FALSE_ALARMS: f64 = 0.01;
/// The chance that a change lies beyond one end of its interval, which makes the usual 90% interval.
pub const INTERVAL_TAIL: f64 = 0.05;
/// The share of pairs that a mean leaves out at each end. It is the amount that Wilcox recommends for
/// heavy tails in "Introduction to Robust Estimation and Hypothesis Testing".
pub const TRIM: f64 = 0.2;
/// The standard deviation of the change between two starts of one build, whose memory is laid out
/// differently. Mytkowicz et al. (ASPLOS 2009) describe the effect. Half of it is taken to be each
/// route's own, and the rest to be shared by all routes of a process.
pub const START_SPREAD: f64 = 0.03;
/// With one start, all routes may move this much, which is three such deviations, for no reason.
pub const PROCESS_MOVE: f64 = 0.095;

/// A smaller change is lost in what a wake-up and a system call cost from one moment to the next.
pub const FLOOR_MS: f64 = 0.1;
/// One URL, one statement or one first answer is far slower at twice its time.
pub const FAR_SLOWER: f64 = 2.0;
/// One answer has stalled at four times the other build's. A busy machine often doubles one.
pub const STALL: f64 = 4.0;
/// Halving a pool doubles the time of a burst, and this is halfway there.
pub const SLOWER_BURST: f64 = 1.5;
/// These must also grow by more than a time slice of Linux's scheduler.
pub const FAR_FLOOR_MS: f64 = 3.0;
/// A first answer must grow by what a person notices, since a process that has just begun is noisy.
pub const FIRST_ANSWER_FLOOR_MS: f64 = 50.0;

/// Fewer pairs cannot show how noisy they are.
pub const FEWEST_PAIRS: usize = 4;
/// A suspect needs so many pairs, and so does a round. Twice as many warm a round up.
pub const ROUND_PAIRS: usize = 8;
/// A stall in one answer of eight shows in so many pairs 97 times in 100.
pub const SCREEN_PAIRS: usize = 28;
/// No screen and no round takes more. They narrow pairs that scatter by 20% to half of `START_SPREAD`.
pub const MOST_PAIRS: usize = 200;
/// So many starts show a change of twice a tolerance of 5% to be past it.
pub const MOST_ROUNDS: usize = 8;
/// A route with more URLs is judged by so many of them.
pub const ENOUGH_URLS: usize = 50;
/// A change is narrow if at most one route in so many runs it. The rest can then wait for those.
pub const NARROW_CHANGE: usize = 8;
/// What happens so many times in a row is taken for no accident: a failure, a slow URL, a slow burst or
/// a slow first answer. A round has as many controls.
pub const REPEATS: usize = 3;
/// A difference that one pair in four shows by chance is shown so many times in a row once in 4,000.
pub const CONFIRMATIONS: usize = 6;
/// A start may take one part in so many of the run, its warm-up half that and a round twice that. This
/// leaves the second half of a run room for the two rounds that convict.
pub const PARTS_OF_A_RUN: u32 = 8;
