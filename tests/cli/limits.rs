//! Input past each stated limit is refused or skipped by name, within a fixed address space.

use crate::support::*;

const MEMORY: &str = "-v 1000000";
const MIB: usize = 1 << 20;

/// Gzip members may be joined, which makes a large file out of a small one.
fn bomb(start: &str, mebibytes: usize) -> Vec<u8> {
    [gzip(start), gzip(" ".repeat(MIB)).repeat(mebibytes)].concat()
}

#[test]
fn a_file_past_its_limit_is_refused() {
    let site = Site::linking(&[]);
    for (flags, content, limit) in [
        ("--config f", bomb("{", 2000), "limit of 1 MiB"),
        ("--config f", "[".repeat(100_000).into(), "nesting depth"),
        ("--cookie-file f", bomb("#", 2000), "limit of 4 MiB"),
        ("--ca-cert /dev/zero", Vec::new(), "limit of 4 MiB"),
        (
            "--method POST --body @/dev/zero",
            Vec::new(),
            "limit of 16 MiB",
        ),
        ("--from f", bomb("/", 2000), "over 1 MiB"),
        (
            "--from f",
            format!("/{}", "a".repeat(70_000)).into(),
            "limit of 64 KiB",
        ),
        (
            "--from f",
            format!("/{}", "a".repeat(9000)).into(),
            "URL too long",
        ),
        ("--from f", "\n".repeat(1_000_001).into(), "1,000,000 lines"),
        ("--from f", bomb("{", 2000), "limit of 128 MiB"),
        (
            "--from f",
            [bomb("{\"openapi\": 1", 17), gzip("}")].concat(),
            "16 MiB",
        ),
        (
            "--from f",
            format!("{{\"paths\": {}{}}}", "[".repeat(500), "]".repeat(500)).into(),
            "recursion limit",
        ),
        ("--from /dev/zero", Vec::new(), "not UTF-8 or UTF-16 text"),
        ("--baseline f", bomb("{", 2000), "limit of 1 MiB"),
    ] {
        site.load(flags)
            .file("f", content)
            .ulimit(MEMORY)
            .exits(2)
            .says(limit);
    }
    assert!(site.log().is_empty());
}

#[test]
fn a_saved_report_of_endless_histograms_is_refused_before_they_fill_the_memory() {
    let top = 1u64 << 55;
    let wide = serde_json::json!({"digits": 2, "sum_ns": top, "min_ns": top, "max_ns": top, "counts": "1"});
    let point = serde_json::json!({"requests": 1, "failures": 0, "planned": 0, "latency": wide});
    let mut report = Site::linking(&[]).load("").exits(0).report;
    report["histograms"]["timeline"] = vec![point; 30_000].into();
    lobster("report f")
        .file("f", report.to_string())
        .ulimit(MEMORY)
        .exits(2)
        .says("600 points");
}

#[test]
fn a_page_past_a_limit_is_skipped_and_the_crawl_goes_on() {
    let long = format!("/{}", "a".repeat(9000));
    let site = Site::new(move |hit| match &*hit.path {
        "/" => links([
            "/bomb", "/large", "/endless", "/events", "/deep", "/hop/0", "/x/x/x", &long,
        ]),
        "/bomb" => html(bomb("<p>", 2000)).header("Content-Encoding: gzip"),
        "/large" => raw("HTTP/1.1 200 OK\r\nContent-Length: 9999999999\r\n\r\n"),
        "/endless" => (0..12).fold(raw("HTTP/1.1 200 OK\r\n\r\n"), |reply, _| {
            reply.then(0, " ".repeat(MIB))
        }),
        "/events" => raw("HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\n"),
        "/deep" => Reply::new(200, "application/json", "[".repeat(100_000)),
        _ => redirect(&format!("{}0", hit.path)),
    });
    let run = site
        .crawl("")
        .ulimit(MEMORY)
        .exits(0)
        .says("depth limit of 128");
    assert_eq!(
        (run.planned(), run.rows("/broken_links", &["url"])),
        (vec!["/".into(), "/deep".into()], vec!["/hop/0".into()])
    );
    let totals = serde_json::json!({"body over 10 MiB": 3, "event stream": 1, "URL too long": 1, "repeating or endless path": 1});
    assert_eq!(run.report["skipped_totals"], totals);
}

#[test]
fn a_large_json_page_of_small_objects_is_read_in_little_memory() {
    let page = format!(
        r#"[{}{{"links": {{"next": "/2"}}}}]"#,
        r#"{"a":0},"#.repeat(MIB)
    );
    let site = Site::new(move |hit| {
        if hit.path == "/" {
            Reply::new(200, "application/json", &page)
        } else {
            ok()
        }
    });
    assert_eq!(
        site.crawl("").ulimit("-v 300000").exits(0).planned(),
        ["/", "/2"]
    );
}

#[test]
fn pages_full_of_links_do_not_pile_up_behind_a_slow_one() {
    let full = links((0..20_000).map(|number| format!("/?{number}")));
    let site = Site::new(move |hit| match &*hit.path {
        "/" => links((0..30).map(|number| format!("/{number}"))),
        "/0" => ok().after(3000),
        _ => full.clone(),
    });
    assert_eq!(
        site.crawl("--crawl-concurrency 2 --max-depth 1")
            .exits(0)
            .planned()
            .len(),
        31
    );
    let hits = site.hits();
    let slow = hits.iter().find(|hit| hit.path == "/0").unwrap().time;
    assert!(
        hits.iter()
            .filter(|hit| (hit.time - slow).as_millis() < 3000)
            .count()
            <= 10
    );
}

#[test]
fn robots_and_sitemaps_past_their_limits_are_cut_short() {
    let site = Site::with_indexes(|hit| match &*hit.path {
        "/robots.txt" => html(format!(
            "Sitemap: /bomb.gz\nSitemap: /index\nUser-agent: *\n#{}\nDisallow: /",
            " ".repeat(MIB)
        )),
        "/bomb.gz" => html(bomb("<urlset>", 2000)),
        "/" => ok(),
        path => html(format!(
            "<sitemapindex><sitemap><loc>{path}1</loc></sitemap></sitemapindex>"
        )),
    });
    let run = site.crawl("").ulimit(MEMORY).exits(0).says("500 KiB");
    assert_eq!(
        run.skipped(),
        [
            "/bomb.gz sitemap not read: over the limit of 50 MiB",
            "/index1111 sitemap not read: past the limit of 4 nested indexes"
        ]
    );
}

#[test]
fn an_openapi_document_that_the_crawl_finds_and_cannot_read_is_warned_of() {
    let serving = |document: Reply| {
        Site::with_indexes(move |hit| {
            if hit.path == "/openapi.json" {
                document.clone()
            } else {
                ok()
            }
        })
    };
    for (document, cause) in [
        (
            html(bomb("{", 20)).header("Content-Encoding: gzip"),
            "limit of 16 MiB",
        ),
        (html(r#"{"openapi": "3.0.0", "pa"#), "not valid JSON"),
    ] {
        serving(document)
            .crawl("")
            .exits(0)
            .says("/openapi.json cannot be read as the API's description")
            .says(cause);
    }
    assert!(!serving(ok()).crawl("").exits(0).err.contains("openapi"));
}

#[test]
fn endless_response_headers_fail_the_request() {
    let site = Site::under_load(raw(format!("HTTP/1.1 200 OK\r\nX: {}", "x".repeat(MIB))));
    assert!(
        site.load("--requests 2")
            .ulimit(MEMORY)
            .exits(1)
            .out
            .contains("limit of 512 KiB")
    );
}
