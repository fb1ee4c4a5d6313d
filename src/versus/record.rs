//! The evidence of every route, and the way in which a pair becomes part of it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::builds::{Attempt, Builds, Observation, Purpose, Turn};
use super::rule::{self, Evidence, Manner, Pair, Standard, TimeLeft};

/// All samples of a comparison. The verdicts follow from this value alone, so a saved one can be replayed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub tolerance_percent: f64,
    pub time_left: TimeLeft,
    pub names: Vec<String>,
    pub routes: Vec<Evidence>,
    /// The route of each request.
    route_of: Vec<usize>,
    /// The steps of each flow, in order.
    #[serde(skip)]
    flows: Vec<Vec<usize>>,
    /// For each route, whether the old build went first the last time.
    #[serde(skip)]
    was_old_first: Vec<bool>,
}

/// The passes that one sweep over the routes has sent, by their first requests, with the pairs that worked.
///
/// A flow's pass has a pair for each of its steps, so it is sent once for them all.
#[derive(Default)]
pub(super) struct Sweep(BTreeMap<(usize, Purpose), Vec<Pair>>);

impl Record {
    /// Makes the record of routes that have no samples yet.
    pub fn new(
        names: Vec<String>,
        routes: Vec<Evidence>,
        route_of: Vec<usize>,
        flows: Vec<Vec<usize>>,
        tolerance_percent: f64,
    ) -> Record {
        let was_old_first = (0..routes.len()).map(|route| route % 2 == 0).collect();
        Record {
            tolerance_percent,
            time_left: TimeLeft::Ample,
            names,
            routes,
            route_of,
            flows,
            was_old_first,
        }
    }

    /// Drops every CPU time, as when the processes turn out to be a proxy's.
    pub(super) fn forget_cpu_times(&mut self) {
        for pair in self.routes.iter_mut().flat_map(|route| &mut route.screen) {
            pair.cpu_ms = None;
        }
    }

    /// Returns what each route is held to now.
    pub fn standard(&self) -> Standard {
        rule::standard(&self.routes, self.tolerance_percent, self.time_left)
    }

    /// Returns a pair of `url` if it worked. It is sent unless `sweep` has one already.
    pub(super) fn take(
        &mut self,
        builds: &mut impl Builds,
        sweep: &mut Sweep,
        url: usize,
        purpose: Purpose,
    ) -> Option<Pair> {
        let pairs = sweep.0.entry((self.pass_of(url)[0], purpose));
        let pairs = pairs.or_insert_with(|| {
            let observations = self.send(builds, url, purpose);
            if purpose == Purpose::Screen {
                self.count_turns(url, &observations);
            }
            self.file_all(builds, observations, purpose)
        });
        pairs.iter().find(|pair| pair.url == url).copied()
    }

    /// Returns the requests that are sent together with `url`, in order.
    fn pass_of(&self, url: usize) -> Vec<usize> {
        let flow = self.flows.iter().find(|steps| steps.contains(&url));
        flow.cloned().unwrap_or_else(|| vec![url])
    }

    /// A step that its flow did not reach has had its turn too, or it would be asked for without end.
    fn count_turns(&mut self, url: usize, observations: &[Observation]) {
        for step in self.pass_of(url) {
            let says_nothing = |own: &Observation| {
                own.url == step && matches!(own.attempt, Attempt::Void | Attempt::Gone)
            };
            if !observations.iter().any(says_nothing) {
                self.routes[self.route_of[step]].turns += 1;
            }
        }
    }

    fn send(&mut self, builds: &mut impl Builds, url: usize, purpose: Purpose) -> Vec<Observation> {
        let mut compared = self.pass_of(url);
        // The second to be asked meets warmer caches, in the processor and in a shared database.
        let was_old_first = &mut self.was_old_first[self.route_of[compared[0]]];
        let is_old_first = !*was_old_first;
        *was_old_first = is_old_first;
        compared.retain(|&step| {
            is_compared(purpose) && self.routes[self.route_of[step]].differences.wants(step)
        });
        let observations = builds.send(Turn {
            url,
            purpose,
            is_old_first,
            compared: &compared,
        });
        for step in compared {
            // A step that its flow did not reach shows no difference, like a pair that failed.
            let own = observations.iter().find(|own| own.url == step);
            let shown = own.map(|own| own.differences.clone()).unwrap_or_default();
            self.routes[self.route_of[step]]
                .differences
                .add(step, shown);
        }
        observations
    }

    /// Files the observations, and tries a request that failed on the new build alone again at once.
    fn file_all(
        &mut self,
        builds: &mut impl Builds,
        observations: Vec<Observation>,
        purpose: Purpose,
    ) -> Vec<Pair> {
        let mut pairs = Vec::new();
        for observation in observations {
            let route = self.route_of[observation.url];
            match self.file(observation, purpose) {
                Some(pair) => pairs.push(pair),
                None => self.repeat_failure(builds, route),
            }
        }
        pairs
    }

    fn repeat_failure(&mut self, builds: &mut impl Builds, route: usize) {
        let standard = self.standard();
        while let Some(failure) = self.routes[route].failures.to_repeat(&standard)
            && !builds.time_left().is_zero()
        {
            let url = failure.url;
            let purpose = if failure.manner == Manner::Burst {
                Purpose::Burst
            } else {
                Purpose::WarmUp
            };
            let observations = self.send(builds, url, purpose);
            let own = observations.into_iter().find(|own| own.url == url);
            let Some(own) =
                own.filter(|own| matches!(own.attempt, Attempt::Worked(_) | Attempt::Failed(_)))
            else {
                return;
            };
            self.file(own, purpose);
        }
    }

    fn file(&mut self, observation: Observation, purpose: Purpose) -> Option<Pair> {
        let Observation {
            url,
            attempt,
            call_times,
            ..
        } = observation;
        let evidence = &mut self.routes[self.route_of[url]];
        let pair = match attempt {
            Attempt::Worked(pair) => pair,
            // A build that cannot take a burst is still judged by its single requests.
            Attempt::Failed(failed) if purpose == Purpose::Burst && failed.old.is_some() => {
                evidence.takes_bursts = false;
                return None;
            }
            Attempt::Failed(failed) => {
                evidence.failures.add(failed);
                return None;
            }
            Attempt::Gone => {
                evidence.urls.retain(|&own| own != url);
                evidence.gone_urls.push(url);
                return None;
            }
            Attempt::Void => return None,
        };
        evidence.failures.add_success();
        match purpose {
            Purpose::Screen => evidence.screen.push(pair),
            Purpose::Repeat => evidence.repeats.push(pair),
            _ => {}
        }
        if matches!(purpose, Purpose::Screen | Purpose::Round) {
            evidence.calls.add(call_times);
        }
        Some(pair)
    }
}

fn is_compared(purpose: Purpose) -> bool {
    matches!(purpose, Purpose::Screen | Purpose::Repeat | Purpose::WarmUp)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::stats::Both;
    use crate::versus::builds::Progress;
    use crate::versus::rule::Verdict;

    /// Each file was written by `versus --verbose`, and stands with the routes that are truly worse in it.
    const REPLAYS: [(&str, &[&str]); 1] = [(
        include_str!("../../tests/fixtures/demo.samples.json"),
        &[
            "/departments/fishing",
            "/departments/clothing",
            "/departments/galley",
            "/cart",
            "/products/{id}",
        ],
    )];

    /// Two builds of one flow with three steps. It notes who went first in each pass, and what was compared.
    #[derive(Default)]
    struct Flow(Vec<(bool, Vec<usize>)>);

    impl Builds for Flow {
        fn send(&mut self, turn: Turn) -> Vec<Observation> {
            self.0.push((turn.is_old_first, turn.compared.into()));
            let pair = |url| Pair {
                url,
                latency_ms: Both { old: 1.0, new: 1.0 },
                cpu_ms: None,
            };
            Vec::from_iter((0..3).map(|url| Observation::bare(url, Attempt::Worked(pair(url)))))
        }

        fn time_left(&self) -> Duration {
            Duration::MAX
        }

        fn restart_time(&self) -> Option<Duration> {
            None
        }

        fn is_behind_proxy(&self) -> bool {
            false
        }

        fn note_progress(&mut self, _: Progress) {}
    }

    #[test]
    fn the_steps_of_a_flow_share_one_pass_in_each_sweep() {
        let (routes, steps) = (vec![Evidence::default(); 3], vec![0, 1, 2]);
        let mut record = Record::new(Vec::new(), routes, steps.clone(), vec![steps], 10.0);
        let mut flow = Flow::default();
        for order in [[2, 0, 1], [1, 2, 0]] {
            let mut sweep = Sweep::default();
            for url in order {
                let pair = record.take(&mut flow, &mut sweep, url, Purpose::Screen);
                assert_eq!(pair.map(|pair| pair.url), Some(url));
            }
        }
        assert_eq!(flow.0, [(false, vec![0, 1, 2]), (true, vec![])]);
        for route in &record.routes {
            assert_eq!((route.turns, route.screen.len()), (2, 2));
        }
    }

    #[test]
    fn saved_samples_convict_the_routes_that_are_worse_and_no_other() {
        for (saved, worse) in REPLAYS {
            let record: Record = serde_json::from_str(saved).unwrap();
            let standard = record.standard();
            let is_convicted = |evidence| {
                let verdict = rule::verdict(evidence, &standard);
                matches!(
                    verdict,
                    Verdict::Slower(_) | Verdict::Counted(_) | Verdict::Failing
                )
            };
            let routes = record.names.iter().zip(&record.routes);
            let convicted: Vec<&String> = routes
                .filter(|route| is_convicted(route.1))
                .map(|route| route.0)
                .collect();
            assert_eq!(convicted, worse);
        }
    }
}
