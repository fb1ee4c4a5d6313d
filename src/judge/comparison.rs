//! A comparison is what was found between two runs or two builds.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::changed_code::ChangedCode;
use super::route_verdict::RouteVerdict;
use super::targets::in_unit;
use super::{Check, Subject};
use crate::settings::Metric;
use crate::text::notation::{self, counted};

/// What a difference between two runs amounts to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    Regression,
    /// Too few samples to rule a regression out.
    TooFewSamples,
    /// It is worse, by no more than the server's wait for a core may explain.
    MachineBusy,
    Unchanged,
    Improved,
}

/// One figure in the old run and in the new.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    /// `None` for the whole run.
    pub route: Option<String>,
    pub metric: Metric,
    pub before: Option<f64>,
    pub after: Option<f64>,
    pub change_percent: Option<f64>,
    pub finding: Finding,
}

impl Change {
    /// Makes a change from the two figures.
    pub fn new(
        route: Option<&String>,
        metric: Metric,
        [before, after]: [Option<f64>; 2],
        finding: Finding,
    ) -> Change {
        let ratio = before
            .zip(after)
            .map(|(before, after)| after / before)
            .filter(|ratio| ratio.is_finite());
        let change_percent = ratio.map(|ratio| (ratio - 1.0) * 100.0);
        Change {
            route: route.cloned(),
            metric,
            before,
            after,
            change_percent,
            finding,
        }
    }

    /// Returns the route's name, or words for the whole run.
    pub fn subject(&self) -> &str {
        self.route.as_deref().unwrap_or("the whole run")
    }

    /// Returns the figures before and after, and the change, as text.
    pub fn figures(&self) -> [String; 3] {
        let shown =
            |value: Option<f64>| value.map_or("-".into(), |value| in_unit(self.metric, value));
        [
            shown(self.before),
            shown(self.after),
            self.change_percent.map_or("-".into(), notation::change),
        ]
    }

    /// Describes the change in one line.
    pub fn describe(&self) -> String {
        let [before, after, change] = self.figures();
        format!(
            "{} {}: {before} before, {after} after ({change})",
            self.subject(),
            self.metric.name()
        )
    }
}

/// How `versus` took its samples.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PairingFacts {
    pub old_url: String,
    pub pairs: u64,
    /// How often each build was started without a probe; 1 for builds that were already running.
    pub starts: u64,
    /// The time of the starts with probes, and of their requests.
    #[serde(default)]
    pub tracing_seconds: f64,
}

/// All that differs between two runs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Comparison {
    pub regressions: Vec<Change>,
    /// Every metric of the whole run and of each route that both runs have.
    pub changes: Vec<Change>,
    pub new_routes: Vec<String>,
    pub vanished_routes: Vec<String>,
    pub tolerance_percent: f64,
    pub warnings: Vec<String>,
    /// From `versus`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub routes: Vec<RouteVerdict>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pairing: Option<PairingFacts>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub builds: Option<Builds>,
    /// `None` if nothing was traced.
    #[serde(default)]
    pub changed_code: Option<ChangedCode>,
}

/// The two builds of `versus`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Builds {
    pub old: BuildFacts,
    pub new: BuildFacts,
}

/// What is known of one build as a whole.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BuildFacts {
    pub commit: Option<String>,
    /// Whether it has changes that the commit lacks.
    #[serde(default)]
    pub is_modified: bool,
    /// The median time from its command to its first answer.
    pub startup_ms: Option<f64>,
    /// The most that it held after any round.
    pub memory_mb: Option<f64>,
}

impl Comparison {
    fn is_inconclusive(&self) -> bool {
        self.changes
            .iter()
            .any(|change| change.finding == Finding::TooFewSamples)
    }

    /// Returns what a verdict of one line should add about the baseline.
    pub fn remark(&self) -> Option<String> {
        let routes: BTreeSet<_> = self
            .regressions
            .iter()
            .filter_map(|change| change.route.as_ref())
            .collect();
        match routes.first() {
            Some(route) if routes.len() == 1 => Some(format!("{route} regressed")),
            Some(_) => Some(format!("{} routes regressed", routes.len())),
            None if !self.regressions.is_empty() => Some("the whole run regressed".into()),
            None => self
                .is_inconclusive()
                .then(|| "the baseline comparison has too few samples for some figures".into()),
        }
    }

    /// Makes the `no_regression` check.
    pub fn check(&self) -> Check {
        let count = self.regressions.len();
        // A route's regression says more than the whole run's, which it may well have caused.
        let of_a_route = self
            .regressions
            .iter()
            .find(|change| change.route.is_some());
        let description = match of_a_route.or(self.regressions.first()) {
            Some(change) => format!(
                "{}, such as {}",
                counted(count, "regression"),
                change.describe()
            ),
            None if self.is_inconclusive() => {
                "no regression shown, but some figures have too few samples to tell".into()
            }
            None if self.routes.iter().any(|row| row.is_accepted) => {
                "only accepted routes are slower".into()
            }
            None if self.pairing.is_some() => "no route is slower".into(),
            None => "no regression against the baseline".into(),
        };
        Check {
            subject: Subject::NoRegression,
            unmeasured: None,
            target: 0.0,
            actual: Some(count as f64),
            passed: count == 0,
            description,
        }
    }
}
