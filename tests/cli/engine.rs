use std::net::TcpListener;

use crate::support::*;

const CHUNKED: &str = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";

#[test]
fn every_legal_framing_is_a_success() {
    let crowded = (0..300).fold(html("hello"), |reply, n| reply.header(&format!("X-{n}: y")));
    for reply in [
        raw("HTTP/1.0 200 OK\r\n\r\nhello").close(),
        raw("HTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\nhello").close(),
        raw("HTTP/1.1 200\nContent-Length: 5, 5\nX: a\n b\n\nhello"),
        raw(format!(
            "{CHUNKED}2;name=\"a rather long extension\"\r\nhe\r\n3"
        ))
        .then(5, ";x\r")
        .then(5, "\nllo\r\n0\r\nTrailer: 1\r\n\r\n"),
        raw("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n")
            .then(5, format!("{CHUNKED}5\r\nhello\r\n0\r\n\r\n")),
        html("hello").header(&format!("X-Large: {}", "x".repeat(200_000))),
        html("hello").header("Content-Encoding: gzip"),
        crowded,
    ] {
        let site = Site::under_load(reply);
        let run = site.load("--concurrency 2").exits(0);
        assert_eq!(
            (
                run.number("/url_validations/0/content_length"),
                site.count("/")
            ),
            (5.0, 21)
        );
    }
}

#[test]
fn responses_without_a_body_end_at_their_head() {
    for (method, reply) in [
        ("GET", "204 No Content"),
        ("GET", "304 X\r\nContent-Length: 9"),
        ("HEAD", "200 OK\r\nTransfer-Encoding: chunked"),
    ] {
        let site = Site::new(move |_| raw(format!("HTTP/1.1 {reply}\r\n\r\n")));
        site.load(&format!("--method {method} --concurrency 1"))
            .exits(0);
        assert_eq!(site.seen(|hit| hit.connection.to_string()).len(), 1);
    }
}

#[test]
fn a_body_that_is_cut_off_fails_and_has_no_latency() {
    for reply in [
        raw("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nshort").close(),
        raw(format!("{CHUNKED}5\r\nshort\r\n")).close(),
        raw("HTTP/1.0 200 OK\r\n\r\nshort").then(20, "").reset(),
    ] {
        let site = Site::under_load(reply);
        let run = site.load("").exits(1);
        assert_eq!(
            (run.number("/failed_requests"), site.count("/")),
            (20.0, 21)
        );
        assert!(run.report["latency_ms"]["p50"].is_null());
    }
}

#[test]
fn a_trickling_body_times_out_and_counts_in_the_latency() {
    let trickle = (0..200).fold(
        raw("HTTP/1.1 200 OK\r\nContent-Length: 200\r\n\r\n"),
        |reply, _| reply.then(50, "x"),
    );
    let run = Site::new(move |_| trickle.clone())
        .load("--method GET --requests 3 --timeout 300ms")
        .exits(1);
    assert_eq!(run.error_kinds(), ["timeout"]);
    assert!(run.number("/latency_ms/min") >= 300.0);
}

#[test]
fn a_closed_idle_connection_is_retried_only_for_idempotent_requests() {
    let site = Site::new(|_| ok().close());
    site.load("--concurrency 1").exits(0);
    assert_eq!(site.count("/"), 21);

    let dropping = Site::new(|hit| {
        if hit.visit % 2 == 0 {
            ok()
        } else {
            Reply::default().close()
        }
    });
    let run = dropping.load("--method POST --concurrency 1").exits(1);
    assert_eq!(
        (run.number("/failed_requests"), dropping.count("/")),
        (10.0, 20)
    );
}

#[test]
fn a_redirect_fails_only_where_the_crawl_saw_a_page() {
    assert_eq!(
        Site::under_load(redirect("/login"))
            .load("")
            .exits(1)
            .error_kinds(),
        ["redirect"]
    );
    let site = Site::new(|_| redirect("/elsewhere"));
    site.load("--method GET").exits(0);
    assert_eq!(site.count("/elsewhere"), 0);
}

#[test]
fn a_429_pauses_the_pool_unless_that_is_turned_off() {
    let site = Site::under_load(status(429).header("Retry-After: 60"));
    let run = lobster(format!(
        "{} --rate 100 --duration 1s --concurrency 2",
        site.url
    ))
    .exits(1)
    .says("429");
    assert!(run.number("/total_requests") <= 2.0 && run.number("/missed_requests") >= 98.0);
    assert_eq!(
        Site::under_load(status(429))
            .load("--respect-429=false")
            .exits(1)
            .number("/status_codes/429"),
        20.0
    );
}

#[test]
fn too_few_workers_show_in_corrected_latency_and_a_warning() {
    let run = Site::new(|_| ok().after(50))
        .load("--rate 100 --concurrency 1")
        .exits(0)
        .says("--concurrency");
    assert!(
        run.number("/corrected_latency_ms/max") >= 19.0 * 40.0
            && run.number("/requests_per_second") <= 20.0
    );
}

#[test]
fn connections_and_compression_follow_their_flags() {
    let site = Site::linking(&[]);
    site.load("--method GET --concurrency 1").exits(0);
    assert_eq!(site.seen(|hit| hit.connection.to_string()).len(), 1);
    assert_eq!(
        site.seen(|hit| hit.header("accept-encoding").to_string()),
        ["gzip"]
    );
    let site = Site::linking(&[]);
    site.load("--method GET --no-keepalive --no-compression")
        .exits(0);
    assert_eq!(
        (
            site.seen(|hit| hit.connection.to_string()).len(),
            site.seen(|hit| hit.header("accept-encoding").into())
        ),
        (20, vec![String::new()])
    );
}

#[test]
fn each_worker_keeps_its_own_cookies_up_to_date() {
    let site = Site::new(|hit| ok().header(&format!("Set-Cookie: connection={}", hit.connection)));
    site.load("--concurrency 4 --requests 40").exits(0);
    let hits = site.hits();
    for (index, hit) in hits.iter().enumerate().skip(1) {
        let is_first = hits[..index]
            .iter()
            .all(|earlier| earlier.connection != hit.connection);
        assert_eq!(
            hit.header("cookie"),
            format!(
                "connection={}",
                if is_first {
                    hits[0].connection
                } else {
                    hit.connection
                }
            )
        );
    }
}

#[test]
fn a_localhost_that_listens_on_ipv6_alone_is_found() {
    // Each family has its own ports, so the IPv4 one is held: another test's site could have it.
    let closed = ClosedPort::new();
    // Some containers have no IPv6, and there IPv4 alone is the case to cover.
    let listener = TcpListener::bind(("::1", closed.port))
        .or_else(|_| TcpListener::bind("127.0.0.1:0"))
        .unwrap();
    let site = Site::on(listener, |_| ok());
    lobster(format!(
        "localhost:{} --method GET --requests 5 --rate 0 --target error_rate=0",
        site.port
    ))
    .exits(0);
    assert_eq!(site.count("/"), 5);
}

#[test]
fn a_low_descriptor_limit_is_raised_or_respected_and_never_blamed_on_the_site() {
    let site = Site::new(|_| ok().after(20));
    let flags = "--concurrency 100 --requests 200";
    assert_eq!(
        site.load(flags)
            .ulimit("-S -n 40")
            .exits(0)
            .number("/generator/workers"),
        100.0
    );
    assert!(
        site.load(flags)
            .ulimit("-n 40")
            .exits(0)
            .says("ulimit -n")
            .number("/generator/workers")
            < 40.0
    );
}

#[test]
fn an_outage_shows_on_the_timeline() {
    let site = Site::new(|hit| {
        if (20..40).contains(&hit.visit) {
            Reply::default().reset()
        } else {
            ok().header("Connection: close").close()
        }
    });
    let run = site.load("--method GET --rate 20 --requests 60").exits(1);
    let failures = [0, 1, 2].map(|second| run.number(&format!("/timeline/{second}/failures")));
    assert!(
        run.number("/failed_requests") == 20.0 && failures[1] > failures[0] + failures[2],
        "{failures:?}"
    );
}

#[test]
fn a_signal_gives_up_on_stuck_requests_and_still_writes_the_report() {
    for (signal, code) in [("INT", 130), ("TERM", 143)] {
        let site = Site::new(|hit| {
            if hit.visit < 5 {
                ok()
            } else {
                ok().after(60_000)
            }
        });
        let running = site.load("--concurrency 2").start();
        site.await_hits(7);
        running.signal(signal);
        let run = running.exits(code);
        assert_eq!(
            (
                run.rows("/errors", &["kind", "count"]),
                run.number("/total_requests")
            ),
            (vec!["unfinished 2".into()], 6.0)
        );
        assert!(run.report["interrupted"] == true && run.out.contains("INTERRUPTED"));
        lobster(format!("report {}", run.saved())).exits(1);
    }
}

#[test]
fn a_signal_in_the_crawl_keeps_the_plan_and_a_second_one_ends_at_once() {
    let stuck = || {
        Site::new(|hit| {
            if hit.path == "/" {
                links(["/stuck"])
            } else {
                ok().after(60_000)
            }
        })
    };
    let site = stuck();
    let running = site.load("").start();
    site.await_hits(2);
    running.signal("INT");
    assert_eq!(
        (running.exits(130).planned(), site.count("/")),
        (vec!["/".into()], 1)
    );

    let site = stuck();
    let running = site.load("").start();
    site.await_hits(2);
    running.signal("INT");
    running.signal("TERM");
    assert!(running.exits(143).report.is_null());
}
