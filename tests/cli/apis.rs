use std::sync::atomic::{AtomicUsize, Ordering};

use crate::support::*;

const DESCRIPTION: &str = "openapi: 3.1.0
paths:
  /books: {get: {}, post: {}}
  /books/{id}:
    get: &by_id
      parameters: [{name: id, in: path, required: true}]
  /authors/{id}: {get: *by_id}
";

#[test]
fn a_description_in_yaml_is_found_and_its_lists_fill_its_parameters() {
    let site = Site::with_indexes(|hit| match &*hit.path {
        "/api/schema/" => Reply::new(200, "application/vnd.oai.openapi", DESCRIPTION),
        "/books" => json(r#"{"results": [{"id": 7}, {"id": 9}]}"#),
        "/books/7" | "/books/9" => json("{}"),
        _ => status(404),
    });
    let run = site.load("").exits(0);
    assert_eq!(
        run.rows("/routes", &["route", "urls"]),
        ["/books 1", "/books/{id} 2"]
    );
    assert_eq!(
        (
            run.number("/coverage/tested"),
            run.number("/coverage/operations")
        ),
        (2.0, 3.0)
    );
    assert_eq!(
        (
            run.rows("/broken_links", &[]).len(),
            run.rows("/caveats", &[]).len()
        ),
        (0, 1)
    );
    assert!(site.log().iter().all(|hit| hit.method == "GET"));
}

#[test]
fn a_shells_scripts_give_its_reads_and_never_its_writes() {
    let site = Site::new(|hit| match &*hit.path {
        "/app.js" => Reply::new(
            200,
            "text/javascript",
            r#"fetch("/api/books");fetch("/api/reset",{method:"POST"})"#,
        ),
        "/api/books" => json("[]"),
        _ => html("<div id=root></div><script type=module src=/app.js></script>"),
    });
    assert!(
        site.crawl("")
            .exits(0)
            .planned()
            .contains(&"/api/books".into())
    );
    assert_eq!(site.count("/api/reset"), 0);
}

#[test]
fn a_token_is_renewed_before_it_ends_and_reaches_no_report() {
    let issued = AtomicUsize::new(0);
    let site = Site::new(move |hit| match &*hit.path {
        "/token" if hit.body.contains("password=open-sesame") => json(format!(
            r#"{{"access_token": "issued-4711-{}", "expires_in": 1}}"#,
            issued.fetch_add(1, Ordering::Relaxed)
        )),
        _ if hit.header("authorization").starts_with("Token issued-4711") => {
            html(hit.header("authorization"))
        }
        _ => status(401),
    });
    let flags = "--token-url /token --auth-username mira --auth-scheme Token --rate 10";
    let run = site
        .load(flags)
        .env("LOBSTER_AUTH_PASSWORD", "open-sesame")
        .exits(0);
    assert!(site.seen(|hit| hit.header("authorization").into()).len() > 2);
    assert!(!run.everything().contains("issued-4711"));
    site.load(flags)
        .env("LOBSTER_AUTH_PASSWORD", "wrong")
        .exits(3);
}

#[test]
fn a_command_can_print_the_token() {
    let site = Site::new(|hit| {
        if hit.header("authorization") == "Bearer printed-4711" {
            ok()
        } else {
            status(401)
        }
    });
    site.load("")
        .flag("--token-command", "echo printed-4711")
        .exits(0);
    site.load("")
        .flag("--token-command", "echo locked >&2; exit 1")
        .exits(3)
        .says("locked");
}

#[test]
fn a_front_page_that_links_to_an_api_is_probed_and_one_with_docs_among_its_pages_is_not() {
    for (paths, probes) in [(["/graphql", "/about"], 1), (["/docs", "/about"], 0)] {
        let site = Site::with_indexes(move |hit| {
            if hit.path == "/" {
                links(paths)
            } else {
                status(404)
            }
        });
        site.crawl("").exits(0);
        assert_eq!(
            site.log()
                .iter()
                .filter(|hit| hit.path == "/openapi.json")
                .count(),
            probes,
            "{paths:?}"
        );
    }
}
