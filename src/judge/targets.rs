//! Judges a run against its targets.

use super::{Check, Run, Subject};
use crate::settings::Metric::{self, *};
use crate::settings::Targets;
use crate::stats::Tally;
use crate::text::notation::{self, figure, nearest};
use crate::text::warning::Warning;

const DEFAULTS: [(Metric, f64); 5] = [
    (Mean, 50.0),
    (P95, 100.0),
    (P99, 200.0),
    (SuccessRate, 99.0),
    (ErrorRate, 1.0),
];

/// Judges a run against each of its targets.
pub fn check(run: Run) -> Vec<Check> {
    let is_dry = run.settings.is_dry_run;
    let total = run.measured.total();
    let targets = in_force(run);
    let applicable = targets
        .each()
        .filter(|&(_, metric, _)| !is_dry || matches!(metric, BrokenLinks | Urls));
    let one = |(route, metric, limit)| {
        let mut check = judge(route, metric, limit, measure(run, &total, route, metric));
        if metric == Queries
            && route.is_none()
            && let Ok((_, worst)) = most_queries(run, None)
        {
            check.description += &format!(" on {worst}");
        }
        check
    };
    applicable.map(one).collect()
}

/// Returns the queries that a request of `route` makes, or the most of any route, with that route's name.
pub fn most_queries<'a>(run: Run<'a>, route: Option<&str>) -> Result<(f64, &'a str), String> {
    let all = run
        .measured
        .queries
        .iter()
        .map(|(&index, counted)| (counted.queries, run.plan.routes[index].as_str()));
    let most = all
        .filter(|own| route.is_none_or(|route| route == own.1))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    most.ok_or("no query was counted; that needs --database".into())
}

/// Holds the share of URLs that were well in the crawl to the success target, since the load may hardly reach
/// the others. There is no such check when all were well.
pub fn working_urls(run: Run) -> Option<Check> {
    let failed: Vec<_> = run
        .plan
        .requests
        .iter()
        .filter(|request| request.crawl_fault().is_some())
        .collect();
    let first = failed.first()?;
    if run.settings.is_dry_run {
        return None;
    }
    let limits = in_force(run).overall;
    let floors = [
        limits.get(&SuccessRate).copied(),
        limits.get(&ErrorRate).map(|limit| 100.0 - limit),
    ];
    let all = run.plan.requests.len();
    let working = (all - failed.len()) as f64 * 100.0 / all as f64;
    let check = judge(
        None,
        SuccessRate,
        floors.into_iter().flatten().reduce(f64::max)?,
        Ok(working),
    );
    let description = format!(
        "{}: {} of {} failed in the crawl, such as {} ({})",
        check.description,
        failed.len(),
        notation::counted(all, "URL"),
        first.label(),
        first.crawl_fault()?
    );
    Some(Check {
        subject: Subject::WorkingUrls,
        description,
        ..check
    })
}

/// Returns the targets that the run is judged by.
pub fn in_force(run: Run) -> Targets {
    let mut targets = run.settings.targets.clone();
    let shards = run.settings.shard.map_or(1.0, |shard| shard.count as f64);
    if targets.is_empty() {
        targets.overall.extend(DEFAULTS);
        targets.overall.insert(
            Throughput,
            run.measured
                .planned_rate
                .map_or(100.0, |rate| f64::min(100.0, rate * shards * 95.0 / 100.0)),
        );
    } else if !targets.overall.contains_key(&ErrorRate) {
        targets.overall.entry(SuccessRate).or_insert(99.0);
    }
    // A shard answers for its share, in the whole requests that it can send.
    let seconds = run.measured.window.as_secs_f64();
    if shards > 1.0
        && seconds > 0.0
        && let Some(rate) = targets.overall.get_mut(&Throughput)
    {
        *rate = (*rate / shards * seconds).floor() / seconds;
    }
    targets
}

/// The figure, or why there is none.
fn measure(run: Run, total: &Tally, route: Option<&str>, metric: Metric) -> Result<f64, String> {
    let tally = match route {
        None => total,
        Some(route) => tally_of(run, route).ok_or_else(|| {
            let near = nearest(route, run.plan.routes.iter().map(String::as_str));
            format!(
                "this run has no such route{}",
                near.map(|near| format!("; the nearest is {near}"))
                    .unwrap_or_default()
            )
        })?,
    };
    let figure = match metric {
        Throughput if total.requests == 0 => None,
        Throughput => run.measured.rate(),
        Urls => Some(run.plan.requests.len() as f64),
        BrokenLinks => Some(
            run.plan
                .broken_links
                .as_ref()
                .ok_or("no crawl looked for broken links")?
                .len() as f64,
        ),
        Queries => return most_queries(run, route).map(|most| most.0),
        ServerCpu | MemoryGrowth => return of_server(run, route, metric),
        _ => of_responses(tally, metric, run.settings.latency_correction),
    };
    figure.ok_or_else(|| {
        if tally.requests == 0 {
            "no request was sent"
        } else {
            "no request succeeded"
        }
        .into()
    })
}

fn of_server(run: Run, route: Option<&str>, metric: Metric) -> Result<f64, String> {
    let server = run
        .measured
        .server
        .as_ref()
        .ok_or("the server's processes could not be seen; try --pid")?;
    let figure = match run
        .plan
        .routes
        .iter()
        .position(|name| Some(name.as_str()) == route)
    {
        _ if metric == MemoryGrowth => server
            .memory_mb
            .growth()
            .ok_or("its memory could not be read"),
        Some(route) => run.measured.route_cpu_ms(run.plan)[route]
            .ok_or("no request of it was alone in flight; lower --rate"),
        None => server
            .cpu_ms_per_request
            .ok_or("the server's time could not be shared out among the requests"),
    };
    figure.map_err(Into::into)
}

/// Returns the counts of the route of this name.
pub fn tally_of<'a>(run: Run<'a>, route: &str) -> Option<&'a Tally> {
    run.measured
        .routes
        .get(run.plan.routes.iter().position(|name| name == route)?)
}

/// Returns a latency or success figure of a tally.
pub fn of_responses(tally: &Tally, metric: Metric, corrected: bool) -> Option<f64> {
    match metric {
        SuccessRate => tally.success_rate(),
        ErrorRate => tally.error_rate(),
        Mean => tally.latency(corrected).mean(),
        _ => tally.latency(corrected).quantile(metric.quantile()?),
    }
}

/// Judges one figure, or fails with the reason that there is none.
pub fn judge(
    route: Option<&str>,
    metric: Metric,
    limit: f64,
    actual: Result<f64, String>,
) -> Check {
    // Equal is met, and a decimal such as 99.9 must not miss by the last bit of a division.
    let slack = limit * 1e-12;
    let passed = actual.as_ref().is_ok_and(|&actual| {
        if metric.is_floor() {
            actual >= limit - slack
        } else {
            actual <= limit + slack
        }
    });
    let wanted = format!(
        "{} {}",
        if metric.is_floor() {
            "at least"
        } else {
            "at most"
        },
        in_unit(metric, limit)
    );
    let description = match &actual {
        Ok(actual) => format!("wanted {wanted}, measured {}", in_unit(metric, *actual)),
        Err(cause) => format!("wanted {wanted}, but {cause}"),
    };
    let subject = Subject::Target {
        route: route.map(Into::into),
        metric,
    };
    Check {
        subject,
        target: limit,
        actual: actual.clone().ok(),
        unmeasured: actual.err(),
        passed,
        description,
    }
}

/// Writes a figure with the metric's unit.
pub fn in_unit(metric: Metric, value: f64) -> String {
    match metric {
        Throughput => format!("{}/s", figure(value)),
        SuccessRate | ErrorRate => notation::percent(value),
        BrokenLinks | Urls => notation::count(value as u64),
        Mean | P50 | P95 | P99 | ServerCpu => notation::millis(value),
        MemoryGrowth => notation::megabytes(value),
        Concurrent | Tail => notation::millis(value),
        Queries | RepeatedQuery | RepeatedCall | Rows => figure(value),
    }
}

/// Warns of a throughput target that the planned rate cannot meet.
pub fn throughput_warning(targets: &Targets, planned_rate: Option<f64>) -> Option<Warning> {
    let target = *targets.overall.get(&Throughput)?;
    let rate = planned_rate?;
    (target > rate).then_some(Warning::UnmeetableRate { target, rate })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::judge::sample::Finished;

    fn outcomes(flags: &str, latencies: Vec<f64>) -> Vec<String> {
        let checks = check(Finished::new(flags, &[("/search", latencies)]).run());
        checks
            .iter()
            .map(|check| {
                format!(
                    "{} {}",
                    if check.passed { "pass" } else { "FAIL" },
                    check.subject
                )
            })
            .collect()
    }

    #[test]
    fn a_target_is_met_when_equal() {
        let one_in_a_hundred = [vec![50.0; 99], vec![-1.0]].concat();
        let outcomes = outcomes("", one_in_a_hundred);
        assert!(
            outcomes.len() == 6 && outcomes.iter().all(|outcome| outcome.starts_with("pass")),
            "{outcomes:?}"
        );
    }

    #[test]
    fn named_targets_replace_the_defaults_except_success() {
        assert_eq!(
            outcomes("--target min_urls=1", vec![900.0, -1.0]),
            ["FAIL success_rate", "pass min_urls"]
        );
        assert_eq!(
            outcomes("--target error_rate=50", vec![900.0, -1.0]),
            ["pass error_rate"]
        );
    }

    #[test]
    fn a_target_with_no_samples_fails() {
        let flags =
            "--target p95_response_time_ms=9 --target error_rate=100 --target max_broken_links=0";
        assert_eq!(
            outcomes(flags, vec![-1.0]),
            [
                "FAIL p95_response_time_ms",
                "pass error_rate",
                "FAIL max_broken_links"
            ]
        );
    }

    #[test]
    fn latency_correction_applies_to_routes_too() {
        let flags = "--target /search:p50_response_time_ms=15";
        assert_eq!(
            outcomes(flags, vec![10.0])[1],
            "pass /search p50_response_time_ms"
        );
        assert_eq!(
            outcomes(&format!("{flags} --latency-correction"), vec![10.0])[1],
            "FAIL /search p50_response_time_ms"
        );
    }

    #[test]
    fn a_target_for_no_route_fails_and_names_the_nearest() {
        let checks = check(
            Finished::new(
                "--target /serch:error_rate=1",
                &[("/", vec![1.0]), ("/search", vec![1.0])],
            )
            .run(),
        );
        assert!(
            !checks[1].passed && checks[1].description.ends_with("the nearest is /search"),
            "{checks:?}"
        );
    }
}
