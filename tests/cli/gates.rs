use crate::support::*;

fn shop(search_millis: u64) -> Site {
    Site::new(move |hit| {
        if hit.path == "/search" {
            ok().after(search_millis)
        } else {
            links(["/a", "/search"])
        }
    })
}

#[test]
fn a_regression_fails_the_run_and_shows_in_every_format() {
    let flags = "--requests 120 --concurrency 20 --tolerance 100";
    let before = shop(0).load(flags).exits(0);
    let after = shop(300)
        .load(&format!(
            "{flags} --baseline {} {ALL_OUTPUTS}",
            before.saved()
        ))
        .exits(1);
    assert!(
        after.out.lines().last().unwrap().contains(" regressed"),
        "{}",
        after.out
    );
    assert!(
        after
            .rows("/comparison/regressions", &["route", "metric"])
            .contains(&"/search p50_response_time_ms".into())
    );
    for (text, mark) in [
        (after.out.clone(), "REGRESSION"),
        (after.folder.read("run.html"), "REGRESSION"),
        (after.folder.read("run.xml"), "regression: "),
        (after.folder.read("run.md"), "REGRESSION"),
    ] {
        let names_it =
            |line: &str| line.contains("/search") && line.contains("p50") && line.contains(mark);
        assert!(text.lines().any(names_it), "{text}");
    }
    lobster(format!("compare {} {}", before.saved(), after.saved())).exits(1);
    lobster(format!("compare {0} {0}", after.saved())).exits(0);
}

#[test]
fn a_comparison_says_what_weakens_it() {
    let before = Site::linking(&["/old"]).load("--requests 4").exits(0);
    let after = Site::linking(&["/new"]).load("--requests 6").exits(0);
    let run = lobster(format!("compare {} {}", before.saved(), after.saved()))
        .exits(0)
        .says("too few samples")
        .says("--requests 4 against 6");
    assert_eq!(
        (
            &run.report["comparison"]["new_routes"][0],
            &run.report["comparison"]["vanished_routes"][0]
        ),
        (&"/new".into(), &"/old".into())
    );
    let plan = Site::linking(&[]).crawl("").exits(0);
    lobster(format!("compare {} {}", plan.saved(), after.saved()))
        .exits(2)
        .says("no requests");
}

#[test]
fn stages_follow_a_warm_up_on_the_same_connections() {
    let site = Site::linking(&[]);
    let run = lobster(format!(
        "{} --method GET --warmup 500ms --stages 1s:40,1s:40 --concurrency 2 --target error_rate=0",
        site.url
    ))
    .exits(0);
    assert_eq!(
        run.rows(
            "/timeline",
            &["offset_seconds", "planned_requests_per_second"]
        ),
        ["0.0 20.0", "1.0 40.0"]
    );
    assert_eq!(
        run.number("/total_requests") + run.number("/missed_requests"),
        60.0
    );
    assert!(
        site.count("/") as f64 > run.number("/total_requests")
            && site.seen(|hit| hit.connection.to_string()).len() <= 2
    );
}

#[test]
fn a_search_tells_the_max_rate_from_a_site_that_never_holds() {
    let search = |site: &Site, flags: &str| {
        lobster(format!(
            "capacity {} --rate 2 --max-rate 4 --step-duration 500ms --target error_rate=0 {flags}",
            site.url
        ))
    };
    let site = Site::linking(&[]);
    let run = search(&site, "--target requests_per_second=5").exits(1);
    assert_eq!(
        (
            run.number("/capacity/requests_per_second"),
            &run.report["capacity"]["limited_by"]
        ),
        (4.0, &"max_rate".into())
    );
    assert_eq!(
        (
            run.rows("/capacity/steps", &["rate", "held"]),
            site.count("/robots.txt")
        ),
        (
            vec!["2.0 true".into(), "4.0 true".into(), "4.0 true".into()],
            1
        )
    );
    assert!(run.folder.read("run.html").contains("Latency against load"));

    let capacity = &search(&Site::under_load(status(500)), "").exits(1).report["capacity"];
    assert!(capacity["requests_per_second"].is_null() && capacity["limited_by"] == "site");
    assert_eq!(
        (
            &capacity["gave_way"]["target"],
            &capacity["gave_way"]["route"]
        ),
        (&"error_rate".into(), &"/".into())
    );
}

fn shards(site: &Site, flags: &str) -> Vec<Finished> {
    let running = [1, 2, 3].map(|number| {
        site.load(&format!(
            "--rate 100 --requests 50 --shard {number}/3 {flags}"
        ))
        .start()
    });
    running.into_iter().map(|shard| shard.exits(0)).collect()
}

fn merge(shards: &[&Finished], flags: &str) -> Lobster {
    lobster(format!(
        "merge {} {flags}",
        shards
            .iter()
            .map(|shard| shard.saved())
            .collect::<Vec<_>>()
            .join(" ")
    ))
}

#[test]
fn shards_share_the_load_and_merge_into_one_run() {
    let site = Site::linking(&["/a"]);
    let plan = site.crawl("").exits(0);
    let start = jiff::Timestamp::now() + std::time::Duration::from_secs(1);
    let parts = shards(
        &site,
        &format!("--from {} --start-at {start}", plan.saved()),
    );
    assert_eq!(
        parts
            .iter()
            .map(|part| part.number("/total_requests"))
            .collect::<Vec<_>>(),
        [17.0, 17.0, 16.0]
    );
    assert!(parts.iter().all(|part| {
        part.report["started_at"]
            .as_str()
            .unwrap()
            .parse::<jiff::Timestamp>()
            .unwrap()
            >= start
    }));
    let all: Vec<_> = parts.iter().collect();
    let whole = merge(&all, "").exits(0);
    assert_eq!(
        (whole.number("/total_requests"), site.hits().len()),
        (50.0, 52)
    );
    assert_eq!(
        whole.number("/latency_ms/max"),
        parts
            .iter()
            .map(|part| part.number("/latency_ms/max"))
            .fold(0.0, f64::max)
    );
    merge(&all, "--target min_urls=3").exits(1);
}

#[test]
fn only_urls_that_no_shard_reached_are_warned_of() {
    for (pages, is_warned) in [(29, false), (59, true)] {
        let site = Site::new(move |_| links((0..pages).map(|number| format!("/p/{number}"))));
        let parts = shards(&site, "");
        let whole = merge(&parts.iter().collect::<Vec<_>>(), "").exits(0);
        assert_eq!(
            whole.err.contains("did not reach"),
            is_warned,
            "{}",
            whole.err
        );
    }
}

#[test]
fn a_missing_repeated_or_foreign_shard_is_refused_by_name() {
    let site = Site::linking(&[]);
    let own = shards(&site, "");
    let late = shards(&site, "--start-at 2020-01-01T00:00:00Z");
    assert!(late[0].err.contains("late for --start-at"));
    merge(&[&own[0], &own[2]], "")
        .exits(2)
        .says("shard 2/3 is missing");
    merge(&[&own[0], &own[1], &own[1]], "")
        .exits(2)
        .says("shard 2/3 is given twice");
    merge(&[&own[0], &own[1], &late[2]], "")
        .exits(2)
        .says(&late[2].saved())
        .says("--start-at");
    merge(&[&site.load("").exits(0)], "")
        .exits(2)
        .says("is not a shard");
}
