use crate::support::*;

#[test]
fn the_load_goes_round_every_page_again_and_again() {
    let site = Site::linking(&["/a", "/b", "/c"]);
    let run = site.load("--requests 200").exits(0);
    assert_eq!(
        ["/", "/a", "/b", "/c"].map(|path| site.count(path)),
        [51; 4]
    );
    assert_eq!(
        (
            run.number("/total_requests"),
            run.number("/status_codes/200")
        ),
        (200.0, 200.0)
    );
}

#[test]
fn every_request_due_in_the_duration_is_sent_or_counted_as_missed() {
    let site = Site::linking(&[]);
    let run = lobster(format!(
        "{} --duration 1s --rate 40 --target error_rate=0",
        site.url
    ))
    .exits(0);
    assert_eq!(
        run.number("/total_requests") + run.number("/missed_requests"),
        40.0
    );
    assert_eq!(
        (run.number("/total_requests"), &run.report["duration"]),
        (site.count("/") as f64 - 1.0, &"1s".into())
    );
}

#[test]
fn a_500_is_a_failure_and_a_missed_target_is_exit_1() {
    let site = Site::new(|hit| {
        if hit.path == "/" {
            links(["/bad"])
        } else {
            status(500)
        }
    });
    let run = site.load("").exits(1);
    assert_eq!(
        (
            run.number("/success_rate"),
            run.rows("/errors", &["url", "kind", "count"])
        ),
        (50.0, vec!["/bad status 10".into()])
    );
    assert!(
        run.out.contains("FAIL  success_rate") && run.out.contains("Failed every time"),
        "{}",
        run.out
    );
    assert!(run.out.lines().last().unwrap().starts_with("FAIL: "));
}

#[test]
fn localhost_needs_no_permit_and_the_default_rate_can_meet_the_default_target() {
    let site = Site::linking(&[]);
    let mut running = lobster(format!(
        "localhost:{} --duration 2s --concurrency 10",
        site.port
    ))
    .start();
    // A busy machine may miss a default latency target, and nothing else may go wrong.
    let code = running.child.wait().unwrap().code().unwrap();
    let run = running.exits(code);
    let checks = run.rows(
        "/performance_validation/checks",
        &["name", "target", "passed"],
    );
    let is_slow = checks
        .iter()
        .any(|check| check.contains("_ms ") && check.ends_with("false"));
    assert_eq!(code, i32::from(is_slow), "{checks:?}");
    assert_eq!(checks[4], "requests_per_second 4.75 true");
}

#[test]
fn a_script_for_the_go_tool_runs() {
    let site = Site::linking(&["/a"]);
    let flags = "-duration=1s -rate 20 -follow-links=false -allow-private-ips -queue-size 50 -compare Ghost -dry-run=true";
    let run = lobster(format!("-url {} {flags}", site.url))
        .exits(0)
        .says("--baseline");
    assert_eq!(run.out, format!("{}/\n", site.url));
}

#[test]
fn broken_links_are_reported_with_their_page_and_not_loaded() {
    let site = Site::new(|hit| {
        if hit.path == "/" {
            links(["/gone"])
        } else {
            status(404)
        }
    });
    let run = site.load("").exits(0);
    assert_eq!(
        (
            run.rows("/broken_links", &["url", "status_code", "found_on"]),
            site.count("/gone")
        ),
        (vec!["/gone 404 /".into()], 1)
    );
    site.crawl("--target max_broken_links=0").exits(1);
}

#[test]
fn a_site_that_cannot_be_tested_is_exit_3_with_a_remedy() {
    let closed = ClosedPort::new();
    for flags in ["", "--method GET"] {
        lobster(format!("127.0.0.1:{} {flags}", closed.port))
            .exits(3)
            .says("connection refused; check that the server is running");
    }
    Site::new(|_| status(401))
        .load("")
        .exits(3)
        .says("401")
        .says("--login-url");
    Site::new(|_| status(404))
        .load("")
        .exits(3)
        .says("404")
        .says("--from");
    Site::with_indexes(|_| raw("SSH-2.0\r\n"))
        .load("")
        .exits(3)
        .says("not HTTP");
}

#[test]
fn bad_arguments_are_exit_2_and_send_nothing() {
    let site = Site::linking(&[]);
    for flag in [
        "--duration soon",
        "--duration 0",
        "--rate NaN",
        "--rate -1",
        "--concurrency 10001",
        "--target p95=1",
        "--include (",
        "--shard 4/3",
        "--stages 1s",
        "--stages 1s:5",
        "--start-at noon",
        "--body x",
        "--resolve a:b",
        "--proxy socks5://localhost",
    ] {
        site.load(flag)
            .exits(2)
            .says(flag.split(' ').next().unwrap());
    }
    site.load("--baseline missing.json")
        .exits(2)
        .says("missing.json");
    assert!(site.log().is_empty());
}

#[test]
fn a_throughput_target_above_the_rate_is_warned_of() {
    Site::linking(&[])
        .load("--rate 100 --target requests_per_second=500")
        .exits(1)
        .says("cannot be met at a rate of 100");
}

#[test]
fn a_closed_stdout_changes_nothing_else() {
    let site = Site::linking(&[]);
    let mut running = site.load("--rate 100").start();
    drop(running.child.stdout.take());
    assert_eq!(running.exits(0).number("/total_requests"), 20.0);
}

#[test]
fn the_demo_finds_its_shop_and_its_broken_link() {
    let run = lobster("demo --rate 0 --requests 72 --target error_rate=0").exits(0);
    assert_eq!(run.number("/urls_discovered"), 37.0);
    assert_eq!(
        run.rows("/broken_links", &["url", "found_on"]),
        ["/spring-sale /about"]
    );
    assert!(run.folder.read("run.html").contains("/products/{id}"));
}

#[test]
fn help_opens_with_examples() {
    for flag in ["--help", "-h", "-help", "help"] {
        assert_eq!(lobster(flag).exits(0).out.lines().nth(2), Some("Examples:"));
    }
    assert_eq!(
        lobster("-version").exits(0).out,
        format!("lobster {}\n", env!("CARGO_PKG_VERSION"))
    );
}
