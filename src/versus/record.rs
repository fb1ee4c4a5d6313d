//! The evidence of every route, and the way in which a pair becomes part of it.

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
    /// For each route, whether the old build went first the last time.
    #[serde(skip)]
    was_old_first: Vec<bool>,
}

impl Record {
    /// Makes the record of routes that have no samples yet.
    pub fn new(
        names: Vec<String>,
        routes: Vec<Evidence>,
        route_of: Vec<usize>,
        tolerance_percent: f64,
    ) -> Record {
        let was_old_first = (0..routes.len()).map(|route| route % 2 == 0).collect();
        Record {
            tolerance_percent,
            time_left: TimeLeft::Ample,
            names,
            routes,
            route_of,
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

    /// Gives the screen a pair of the URL of `route` whose turn it is.
    pub(super) fn take_turn(&mut self, builds: &mut impl Builds, route: usize) {
        let evidence = &self.routes[route];
        let Some(url) = evidence.url_of_turn(evidence.turns) else {
            return;
        };
        let observations = self.send(builds, url, Purpose::Screen);
        let says_nothing = |own: &Observation| matches!(own.attempt, Attempt::Void | Attempt::Gone);
        if !observations
            .iter()
            .any(|own| own.url == url && says_nothing(own))
        {
            self.routes[route].turns += 1;
        }
        self.file_all(builds, observations, Purpose::Screen);
    }

    /// Sends pair number `number` of a round of `route`, and returns it if it worked.
    pub(super) fn take_for_round(
        &mut self,
        builds: &mut impl Builds,
        route: usize,
        number: usize,
    ) -> Option<Pair> {
        let url = self.routes[route].url_of_turn(number)?;
        self.take_own(builds, url, Purpose::Round)
    }

    /// Sends a pair of `url`, and returns it if it worked. Those of its flow's other steps are left out.
    pub(super) fn take_own(
        &mut self,
        builds: &mut impl Builds,
        url: usize,
        purpose: Purpose,
    ) -> Option<Pair> {
        self.take(builds, url, purpose)
            .into_iter()
            .find(|pair| pair.url == url)
    }

    /// Sends a pair of `url`, and returns the pairs that worked.
    pub(super) fn take(
        &mut self,
        builds: &mut impl Builds,
        url: usize,
        purpose: Purpose,
    ) -> Vec<Pair> {
        let observations = self.send(builds, url, purpose);
        self.file_all(builds, observations, purpose)
    }

    fn send(&mut self, builds: &mut impl Builds, url: usize, purpose: Purpose) -> Vec<Observation> {
        let route = self.route_of[url];
        // The second to be asked meets warmer caches, in the processor and in a shared database.
        let is_old_first = !self.was_old_first[route];
        self.was_old_first[route] = is_old_first;
        let compares = is_compared(purpose) && self.routes[route].differences.wants(url);
        let observations = builds.send(Turn {
            url,
            purpose,
            is_old_first,
            compares,
        });
        if compares {
            // A step that its flow did not reach shows no difference, like a pair that failed.
            let own = observations.iter().find(|own| own.url == url);
            let shown = own.map(|own| own.differences.clone()).unwrap_or_default();
            self.routes[route].differences.add(url, shown);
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
    use super::*;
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
