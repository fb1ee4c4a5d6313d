//! The verdict of each route from its pairs so far, and what it needs next.

use std::collections::BTreeMap;

use super::differences::statement_text;
use super::measure::{Measure, Noise, Pick};
use super::pairs::{MAX_PAIRS, Need, Pair, PairedRoute};
use crate::judge::route_verdict::{Difference, DifferenceKind, Outcome, RouteVerdict};
use crate::judge::rule::{Look, Shown, median, percent};
use crate::judge::significance::sign_test;
use crate::plan::Plan;
use crate::settings::Metric;
use crate::text::notation::millis;

/// Latency, CPU time, bursts, single URLs and failures share a route's chance of a false alarm.
const TESTS: usize = 5;
/// A route is blamed only once it is warm. When time is up, only a clear fall spares it.
const WARM: Warmth = Warmth {
    fewest_pairs: 30,
    most_fall: 0.5,
};
const WARM_AT_THE_END: Warmth = Warmth {
    fewest_pairs: 6,
    most_fall: 2.5,
};
/// A suspect's bursts double from round to round, up to so many in one.
const MOST_BURSTS: usize = 15;
/// Fewer pairs cannot show how noisy they are.
const FEWEST_TO_CLEAR: usize = 4;
/// Among fewer, a few stalls of the old build would pass for a faster new one.
const FEWEST_TO_PRAISE: usize = 12;
/// A smaller change is lost in what a system call costs from one moment to the next.
const FLOOR_MILLIS: f64 = 0.05;
/// One URL or one statement is far slower at twice its time. Halving a pool doubles the time of a burst.
const FAR_SLOWER: f64 = 2.0;
const SLOWER_BURST: f64 = 1.5;
/// These three must also grow by more than a thread's start or a time slice of the scheduler.
const FAR_FLOOR_MILLIS: f64 = 3.0;
/// A suspect gets so many turns for each that another open route gets.
const SUSPECT_TURNS: usize = 4;

const LATENCY: Pick = |pair| Some(pair.latency);
const CPU: Pick = |pair| pair.cpu;

/// What shows that a route is no longer warming up.
struct Warmth {
    /// The pairs that one start has had.
    fewest_pairs: usize,
    /// The standard errors by which their ratio fell.
    most_fall: f64,
}

/// What one look found.
#[derive(Default)]
pub struct Decision {
    pub routes: Vec<RouteVerdict>,
    pub needs: Vec<Need>,
    /// The change in percent that all routes share, and that was put down to the process.
    pub excused_shift: f64,
    /// Whether an open route is held up more by the differences between starts than by noise.
    pub wants_starts: bool,
    pub is_warming: bool,
}

/// One measure of one route, held against its limit.
#[derive(Clone, Copy)]
struct Finding {
    metric: Metric,
    measure: Measure,
    shown: Shown,
}

struct Judge<'a> {
    plan: &'a Plan,
    look: Look,
    /// The ratio that may pass.
    tolerance: f64,
    latency: Noise,
    cpu: Noise,
    bursts: Noise,
}

impl Decision {
    /// Judges each route at look `number`. `tolerance` is in percent.
    pub fn of(
        plan: &Plan,
        routes: &[PairedRoute],
        tolerance: f64,
        number: u32,
        is_last: bool,
    ) -> Decision {
        let fair: Vec<Vec<&Pair>> = routes
            .iter()
            .map(|route| {
                route
                    .pairs
                    .iter()
                    .filter(|pair| !pair.is_follow_up)
                    .collect()
            })
            .collect();
        let bursts: Vec<Vec<&Pair>> = routes
            .iter()
            .map(|route| route.bursts.iter().collect())
            .collect();
        let judge = Judge {
            plan,
            look: Look::numbered(number, TESTS * routes.len(), is_last),
            tolerance: 1.0 + tolerance / 100.0,
            latency: Noise::of(&fair, LATENCY),
            cpu: Noise::of(&fair, CPU),
            bursts: Noise::of(&bursts, LATENCY),
        };
        let has_cpu = fair.iter().flatten().any(|pair| pair.cpu.is_some());
        let mut decision = Decision {
            excused_shift: percent(if has_cpu {
                judge.cpu.shift
            } else {
                judge.latency.shift
            }),
            ..Decision::default()
        };
        for (index, route) in routes.iter().enumerate() {
            let findings = judge.of_route(&fair[index]);
            let (row, need, main) = judge.route(&plan.routes[index], route, &findings);
            let unsettled = main.is_some_and(|main| {
                main.shown == Shown::Suspect && may_be_warming(&main.measure, judge.look)
            });
            let open = || {
                findings
                    .iter()
                    .take(1)
                    .chain(findings.iter().filter(|one| one.shown == Shown::Suspect))
                    .filter(|_| need.pairs > 0)
            };
            decision.wants_starts |= open().any(|finding| finding.measure.wants_starts);
            decision.is_warming |= unsettled && need != Need::default();
            decision.routes.push(row);
            decision.needs.push(need);
        }
        decision
    }

    /// Counts the routes that need more samples.
    pub fn open(&self) -> usize {
        self.needs
            .iter()
            .filter(|need| **need != Need::default())
            .count()
    }
}

impl Judge<'_> {
    fn hold(
        &self,
        metric: Metric,
        measure: Measure,
        [ratio, floor]: [f64; 2],
        look: Look,
    ) -> Finding {
        let shown = match measure.estimate.judge(
            measure.beside_others,
            ratio.max(1.0 + floor / measure.old_ms).ln(),
            look,
        ) {
            Shown::Worse if may_be_warming(&measure, look) => Shown::Suspect,
            Shown::Within | Shown::Better if measure.pairs < FEWEST_TO_CLEAR => Shown::Open,
            Shown::Better if measure.pairs < FEWEST_TO_PRAISE && look.is_last => Shown::Within,
            Shown::Better if measure.pairs < FEWEST_TO_PRAISE => Shown::Open,
            shown => shown,
        };
        Finding {
            metric,
            measure,
            shown,
        }
    }

    /// Returns the route's measures. The first is the one that may clear it.
    fn of_route(&self, pairs: &[&Pair]) -> Vec<Finding> {
        let hold = |metric, noise: &Noise| {
            Some(self.hold(
                metric,
                noise.measure(pairs)?,
                [self.tolerance, FLOOR_MILLIS],
                self.look,
            ))
        };
        let mut findings: Vec<Finding> = hold(Metric::P50, &self.latency)
            .into_iter()
            .chain(hold(Metric::ServerCpu, &self.cpu))
            .collect();
        // Noise only ever adds to a latency, so the pairs with the largest share of CPU time show the true one.
        let share = |pair: &&Pair| {
            Some(
                f64::from(pair.cpu?[1] / pair.latency[1])
                    .min(f64::from(pair.cpu?[0] / pair.latency[0])),
            )
        };
        let mut shares: Vec<f64> = pairs.iter().filter_map(share).collect();
        shares.sort_by(f64::total_cmp);
        if shares
            .get(shares.len() * 3 / 4)
            .is_some_and(|&share| share >= 0.5)
        {
            findings.reverse();
        }
        findings
    }

    #[expect(clippy::too_many_lines)]
    fn route(
        &self,
        name: &str,
        route: &PairedRoute,
        findings: &[Finding],
    ) -> (RouteVerdict, Need, Option<Finding>) {
        let mut row = RouteVerdict {
            pairs: route.pairs.len() as u64,
            differences: route.differences.confirmed(),
            ..RouteVerdict::bare(name, Outcome::Undecided)
        };
        let mut need = Need {
            follow_up: route.differences.unconfirmed(),
            ..Need::default()
        };
        let failure = route
            .failure
            .as_ref()
            .map(|(url, cause)| format!("{}: {cause}", self.plan.requests[*url].label()));
        let never_works =
            route.pairs.is_empty() && route.only_new_failed >= 2 && route.only_old_failed == 0;
        if sign_test(
            route.only_new_failed,
            route.only_new_failed + route.only_old_failed,
        ) <= self.look.chance
            || never_works && self.look.is_last
        {
            let failing = RouteVerdict {
                verdict: Outcome::Failing,
                detail: failure,
                ..row
            };
            return (failing, Need::default(), None);
        }
        if route.has_gone_urls && route.pairs.is_empty() && !route.has_unsent_urls {
            return (
                RouteVerdict {
                    verdict: Outcome::Gone,
                    ..row
                },
                Need::default(),
                None,
            );
        }
        let url = self.slowest_url(route);
        let burst = self
            .bursts
            .measure(&Vec::from_iter(&route.bursts))
            .map(|measure| {
                self.hold(
                    Metric::Concurrent,
                    measure,
                    [SLOWER_BURST, FAR_FLOOR_MILLIS],
                    self.look,
                )
            });
        let all = || {
            findings
                .iter()
                .chain(url.as_ref().map(|url| &url.1))
                .chain(&burst)
        };
        let is = |shown| all().find(|finding| finding.shown == shown);
        let main = burst
            .as_ref()
            .filter(|burst| shows_a_lock(burst, findings))
            .or(is(Shown::Worse))
            .or(is(Shown::Suspect))
            .or(findings.first());
        main.into_iter().for_each(|main| fill(&mut row, main));
        let may_be_failing =
            route.only_new_failed > route.only_old_failed + route.pairs.len() as u64 / 200;
        row.verdict = match main.map(|main| main.shown) {
            Some(Shown::Worse) => Outcome::Slower,
            _ if may_be_failing || route.has_unsent_urls && !self.look.is_last => {
                Outcome::Undecided
            }
            Some(Shown::Better) => Outcome::Faster,
            Some(Shown::Within) => Outcome::Unchanged,
            _ => Outcome::Undecided,
        };
        if row.verdict == Outcome::Slower {
            (row.slow_url, row.detail) = url.and_then(|url| self.culprit(url, findings)).unzip();
        }
        if row.verdict == Outcome::Undecided
            && !route.is_hopeless()
            && route.pairs.len() < MAX_PAIRS
        {
            need.pairs = match findings.first().map(|first| first.shown) {
                _ if findings
                    .iter()
                    .any(|finding| finding.shown == Shown::Suspect) =>
                {
                    SUSPECT_TURNS
                }
                Some(Shown::Within | Shown::Better)
                    if !route.has_unsent_urls && !may_be_failing =>
                {
                    0
                }
                _ => 1,
            };
            let failing_url = route
                .failure
                .as_ref()
                .map(|failure| failure.0)
                .filter(|_| may_be_failing);
            need.follow_up = need.follow_up.or(failing_url);
            row.detail = failure.filter(|_| may_be_failing);
        }
        // Which URL is slow is worth knowing even once its route is decided.
        let stands_out = |url: &&(usize, Finding)| {
            url.1.shown == Shown::Suspect
                && (row.verdict != Outcome::Slower || url.1.measure.pairs < FEWEST_TO_CLEAR)
        };
        need.follow_up = need
            .follow_up
            .or(url.as_ref().filter(stands_out).map(|url| url.0));
        need.bursts = match burst.map(|burst| burst.shown) {
            _ if row.verdict == Outcome::Slower
                || !route.takes_bursts
                || route.pairs.is_empty() =>
            {
                0
            }
            None => 1,
            Some(Shown::Suspect) => route.bursts.len().min(MOST_BURSTS),
            Some(_) => 0,
        };
        self.add_queries(&mut row, route);
        // A count has no noise, so a route that it has decided needs no more timing.
        if row.metric == Some(Metric::RepeatedQuery) {
            need = Need {
                follow_up: route.differences.unconfirmed(),
                ..Need::default()
            };
        }
        (row, need, main.copied())
    }

    /// Returns a URL that slowed far more than its route as a whole, and a sentence on it.
    fn culprit(
        &self,
        (index, url): (usize, Finding),
        of_route: &[Finding],
    ) -> Option<(String, String)> {
        let [before, after] = [url.measure.old_ms, url.measure.new_ms()].map(millis);
        let label = self.plan.requests[index].label();
        let sentence = format!("{label} went from {before} to {after}");
        slowed_more(&url, of_route, FAR_SLOWER.ln() / 2.0).then_some((label, sentence))
    }

    /// Returns the URL that looks far slower, of a route that has several.
    fn slowest_url(&self, route: &PairedRoute) -> Option<(usize, Finding)> {
        let mut by_url: BTreeMap<usize, Vec<&Pair>> = BTreeMap::new();
        route
            .pairs
            .iter()
            .for_each(|pair| by_url.entry(pair.url).or_default().push(pair));
        let look = Look {
            chance: self.look.chance / by_url.len() as f64,
            ..self.look
        };
        let ratio = |pairs: &[&Pair]| {
            median(
                pairs
                    .iter()
                    .map(|pair| f64::from(pair.latency[1] / pair.latency[0])),
            )
        };
        let far = by_url
            .iter()
            .filter(|(_, pairs)| by_url.len() > 1 && ratio(pairs) > Some(FAR_SLOWER));
        let held = far.filter_map(|(&url, pairs)| {
            Some((
                url,
                self.hold(
                    Metric::P50,
                    self.latency.measure(pairs)?,
                    [FAR_SLOWER, FAR_FLOOR_MILLIS],
                    look,
                ),
            ))
        });
        let rank = |finding: &Finding| {
            (
                finding.shown == Shown::Worse,
                finding.measure.estimate.change,
            )
        };
        held.filter(|url| matches!(url.1.shown, Shown::Worse | Shown::Suspect))
            .reduce(|a, b| if rank(&b.1) > rank(&a.1) { b } else { a })
    }

    fn add_queries(&self, row: &mut RouteVerdict, route: &PairedRoute) {
        let slower = route.statements.iter().filter_map(|(sql, times)| {
            let times = Vec::from_iter(times);
            let measure = Noise::of(std::slice::from_ref(&times), LATENCY).measure(&times)?;
            // It decides nothing, and so need not wait for more pairs.
            let look = Look {
                is_last: true,
                ..self.look
            };
            let is_slower = self
                .hold(Metric::P50, measure, [FAR_SLOWER, FAR_FLOOR_MILLIS], look)
                .shown
                == Shown::Worse;
            is_slower.then(|| (sql, measure.old_ms, measure.new_ms()))
        });
        if let Some((sql, before, after)) =
            slower.max_by(|a, b| (a.2 - a.1).total_cmp(&(b.2 - b.1)))
        {
            let text = format!(
                "This query went from {} to {}: {}",
                millis(before),
                millis(after),
                statement_text(sql)
            );
            row.differences.push(Difference {
                kind: DifferenceKind::QueryTime,
                text,
                before: Some(before),
                after: Some(after),
            });
            row.differences.sort_by_key(|difference| difference.kind);
        }
        if row.verdict != Outcome::Slower
            && row
                .differences
                .iter()
                .any(|own| own.kind == DifferenceKind::RepeatedQuery)
        {
            *row = RouteVerdict {
                metric: Some(Metric::RepeatedQuery),
                pairs: row.pairs,
                differences: std::mem::take(&mut row.differences),
                ..RouteVerdict::bare(&row.route, Outcome::Slower)
            };
        }
    }
}

/// More work slows a burst too, so a burst is the cause only if it slowed far more than one request did.
fn shows_a_lock(burst: &Finding, of_route: &[Finding]) -> bool {
    burst.shown == Shown::Worse && slowed_more(burst, of_route, SLOWER_BURST.ln())
}

/// Reports whether the change of `finding` is above every one of its route's by more than `margin`.
fn slowed_more(finding: &Finding, of_route: &[Finding], margin: f64) -> bool {
    of_route
        .iter()
        .all(|own| own.measure.estimate.change + margin < finding.measure.estimate.change)
}

fn may_be_warming(measure: &Measure, look: Look) -> bool {
    let warm = if look.is_last { WARM_AT_THE_END } else { WARM };
    measure.longest_start < warm.fewest_pairs || measure.fall > warm.most_fall
}

fn fill(
    row: &mut RouteVerdict,
    Finding {
        metric, measure, ..
    }: &Finding,
) {
    [row.low_percent, row.high_percent] = measure
        .estimate
        .bounds()
        .map(|bound| Some(percent(bound.min(20.0))));
    row.metric = Some(*metric);
    row.change_percent = Some(percent(measure.estimate.change));
    [row.old_ms, row.new_ms] = [measure.old_ms, measure.new_ms()].map(Some);
}
