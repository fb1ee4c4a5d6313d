//! Advice is drawn from one run's own figures. Where they show nothing, there is none.

use crate::judge::Subject;
use crate::saved::Report;
use crate::text::notation::{self, bytes, counted, millis};

const LARGE_PAGE: u64 = 100 * 1024;

/// Returns what the user should look at next, the most pressing first.
pub fn advice(report: &Report) -> Vec<String> {
    [
        climbing,
        tail_owner,
        throttled,
        uncompressed,
        generator_bound,
        default_targets,
    ]
    .iter()
    .filter_map(|advise| advise(report))
    .collect()
}

fn default_targets(report: &Report) -> Option<String> {
    let is_latency = |subject: &Subject| matches!(subject, Subject::Target { metric, .. } if metric.quantile().is_some());
    let has_missed = report
        .verdict
        .checks
        .iter()
        .any(|check| !check.passed && check.actual.is_some() && is_latency(&check.subject));
    (has_missed && report.settings.targets.is_empty()).then(|| {
        "The default targets suit a fast app. Start with the slowest routes, or set your own target, as in \
         --target p95_response_time_ms=500."
            .into()
    })
}

fn climbing(report: &Report) -> Option<String> {
    // In a shorter run the first and the last third go to different routes.
    if report.measured.requests() < 10 * report.plan.routes.len() as u64 {
        return None;
    }
    let (early, late) = report.measured.latency_climb()?;
    let server = report.measured.server.as_ref();
    let waited = server
        .and_then(|server| server.wait_ms_per_request)
        .unwrap_or(0.0);
    let memory = server.and_then(|server| server.memory_mb.growth().zip(server.memory_mb.start));
    let cause = match memory.filter(|&(growth, start)| growth > 10.0 && growth > start / 5.0) {
_ if report.settings.is_staged => "If that is where the stages raise the rate, the site is nearing its limit; `lobster capacity` finds it.".into(),
// The wait is a mean over the whole run, of which the climb is about a third.
_ if waited * 6.0 >= late - early => format!("The server waited {} a request for a core, so the machine was busy; run it again on a quiet one.", millis(waited)),
Some((growth, _)) => format!("The server's memory grew by {} meanwhile, which may be a leak.", notation::megabytes(growth)),
None if server.is_some() => "The server had cores to spare and its memory held, so look for a queue or a pool that fills.".into(),
None => "The server's processes were not seen, so the cause may be the site or its machine; --pid shows them.".to_owned(),
};
    Some(format!(
        "Latency climbed through the run: the median went from {} in the first third to {} in the last. {cause}",
        millis(early),
        millis(late)
    ))
}

fn tail_owner(report: &Report) -> Option<String> {
    let all = report.measured.total().latency;
    let median = all.quantile(0.5)?;
    // Under this, a slow route is not worth anyone's afternoon.
    let slow = (3.0 * median).max(median + 10.0);
    let routes = report.plan.routes.iter().zip(&report.measured.routes);
    let (route, tally) = routes.max_by_key(|(_, tally)| tally.latency.count_above(slow))?;
    let own = tally.latency.count_above(slow) as f64;
    let tail = all.count_above(slow) as f64;
    let traffic = tally.latency.count() as f64 / all.count() as f64;
    (own >= 10.0 && tail >= 0.01 * all.count() as f64 && own >= 0.6 * tail && own / tail >= 1.5 * traffic).then(|| {
        let [share, traffic] = [own / tail, traffic].map(notation::share);
        format!("{route} owns the tail: it is {traffic} of the requests and {share} of those slower than {}. Speed it up first.", millis(slow))
    })
}

fn throttled(report: &Report) -> Option<String> {
    let refusals = counted(*report.measured.status_codes.get(&429)?, "request");
    Some(format!(
        "The site refused {refusals} with 429, so this run measured its rate limit. Exempt the test client, or lower --rate."
    ))
}

fn uncompressed(report: &Report) -> Option<String> {
    let is_text = |kind: &String| {
        ["text/", "json", "xml", "javascript"]
            .iter()
            .any(|part| kind.contains(part))
    };
    let large = report.plan.requests.iter().filter_map(|request| {
        let crawled = request.crawled.as_ref().filter(|crawled| {
            !crawled.compressed && crawled.content_type.as_ref().is_some_and(is_text)
        })?;
        Some((
            crawled.length.filter(|&length| length >= LARGE_PAGE)?,
            request,
        ))
    });
    if !report.settings.asks_for_compression {
        return None;
    }
    let (length, largest) = large.clone().max_by_key(|page| page.0)?;
    let pages = counted(large.count(), "text response");
    Some(format!(
        "{pages} of 100 KiB or more came uncompressed; the largest is {} at {}. Turn on gzip.",
        largest.label(),
        bytes(length)
    ))
}

fn generator_bound(report: &Report) -> Option<String> {
    report.measured.is_cpu_bound().then(|| {
        let share = notation::share(report.measured.generator.cpu_share);
        format!("Lobster used {share} of its machine's CPU, so the generator may be the limit here. Give it more cores, or use --shard.")
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::judge::sample::Finished;

    fn advised(routes: &[(&str, Vec<f64>)]) -> Vec<String> {
        advice(&Report::of(Finished::new("", routes)))
    }

    #[test]
    fn an_even_run_gets_no_advice() {
        assert_eq!(
            advised(&[("/a", vec![5.0; 300]), ("/b", vec![7.0; 300])]),
            [""; 0]
        );
    }

    #[test]
    fn a_slow_route_and_climbing_latency_are_pointed_out() {
        let tail = advised(&[("/a", vec![5.0; 900]), ("/search", vec![90.0; 100])]);
        assert!(
            matches!(&tail[..], [only] if only.starts_with("/search owns the tail: it is 10% of the requests and 100%")),
            "{tail:?}"
        );
        let climb = advised(&[("/a", (10..310).map(f64::from).collect())]);
        assert_eq!(climb.len(), 2, "{climb:?}");
        assert!(climb[0].starts_with("Latency climbed"), "{climb:?}");
        assert!(
            climb[1].starts_with("The default targets suit a fast app."),
            "{climb:?}"
        );
    }
}
