use crate::support::*;

#[test]
fn a_guess_that_does_not_answer_is_dropped_and_a_link_to_it_is_still_broken() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => {
            html(r#"<a href=/a>A</a><script>menu = ["/stock", "/none", "/old", "/crash"]</script>"#)
        }
        "/a" => links(["/old"]),
        "/stock" => ok(),
        "/crash" => status(500),
        _ => status(404),
    });
    let run = site.crawl("--verbose").exits(0);
    assert_eq!(run.planned(), ["/", "/a", "/stock"]);
    assert_eq!(run.rows("/broken_links", &["url"]), ["/old"]);
    run.says("Found /stock on /, as a guess from an inline script")
        .says("such as /crash");
    assert_eq!(site.crawl("--no-guesses").exits(0).planned(), ["/", "/a"]);
}

#[test]
fn a_guess_never_leads_where_a_link_or_a_name_shows_an_action() {
    let site = Site::new(|_| {
        html(
            r#"<a href=/n/1 data-method=delete data-x=1>X</a><button hx-get=/n/2>Delete</button><i data-save-url=/n/3></i>
            <form action=/n><input name=text><button>Send</button></form><script>u = ["/n/1", "/jobs/retry"]</script>"#,
        )
    });
    site.crawl("").exits(0);
    assert_eq!(site.seen(|hit| hit.path.clone()), ["/"]);
}

#[test]
fn a_form_on_every_page_is_sent_once_and_rows_of_guesses_a_few_times() {
    let site = Site::new(|hit| {
        let rows: String = (0..40)
            .map(|n| format!("<tr data-href=/orders/{n}>"))
            .collect();
        html(format!(
            "<a href=/a>Page{}</a><form action=/find><input name=q></form>{rows}",
            "x".repeat(hit.path.len())
        ))
    });
    let planned = site.crawl("").exits(0).planned();
    let count = |start| {
        planned
            .iter()
            .filter(|target| target.starts_with(start))
            .count()
    };
    assert_eq!((count("/find?q=Page"), count("/orders/")), (1, 5));
}

#[test]
fn a_fragment_that_wants_the_header_of_htmx_is_loaded_with_it() {
    let site = Site::new(|hit| match (&*hit.path, hit.header("hx-request")) {
        ("/", _) => html("<h1>Stock</h1><div hx-get=/rows></div>"),
        ("/rows", "true") => html("<tr><td>Kettle"),
        _ => status(400),
    });
    assert_eq!(site.load("").exits(0).planned(), ["/", "/rows"]);
}

#[test]
fn a_sign_in_is_good_if_its_landing_is_behind_it_though_the_start_always_shows_the_form() {
    for (landing, code) in [("/desk", 0), ("/sorry", 3)] {
        let site = Site::new(move |hit| match (&*hit.method, &*hit.path) {
            ("POST", _) => redirect(landing).header("Set-Cookie: sid=7"),
            (_, "/sorry") => html("<h1>Wrong password</h1>"),
            (_, "/desk" | "/stock") if hit.header("cookie").contains("sid") => links(["/stock"]),
            _ => html(
                "<title>Sign in</title><form method=post><input name=user><input type=password name=pw></form>",
            ),
        });
        let run = site
            .crawl("--login-url / --auth-username ann")
            .env("LOBSTER_AUTH_PASSWORD", "good-4711")
            .exits(code);
        assert!(code != 0 || run.planned() == ["/desk", "/stock"]);
    }
}

#[test]
fn robots_txt_is_a_caveat_only_if_it_closes_most_of_the_site() {
    for (closed, caveats) in [(2, 0), (3, 1)] {
        let site = Site::with_indexes(move |hit| match &*hit.path {
            "/robots.txt" => html("User-agent: *\nDisallow: /app/"),
            _ => links(
                (0..closed)
                    .map(|n| format!("/app/{n}"))
                    .chain(["/about".into()]),
            ),
        });
        assert_eq!(site.load("").exits(0).rows("/caveats", &[]).len(), caveats);
    }
}

#[test]
fn a_graphql_query_gets_the_input_that_it_needs_and_follows_one_inner_list() {
    const SCHEMA: &str = r#"{"data": {"__schema": {"queryType": {"name": "Query"}, "types": [
        {"name": "Query", "fields": [
            {"name": "shelf", "type": {"kind": "OBJECT", "name": "Shelf"},
             "args": [{"name": "input", "type": {"kind": "INPUT_OBJECT", "name": "Which"}}]},
            {"name": "shelves", "type": {"kind": "LIST", "ofType": {"kind": "OBJECT", "name": "Shelf"}}}]},
        {"name": "Which", "inputFields": [{"name": "shelfId", "type": {"kind": "SCALAR", "name": "ID"}}]},
        {"name": "Shelf", "fields": [{"name": "id", "type": {"kind": "SCALAR", "name": "ID"}},
            {"name": "near", "type": {"kind": "LIST", "ofType": {"kind": "OBJECT", "name": "Shelf"}}}]}]}}}"#;
    let site = Site::with_indexes(|hit| match &hit.body {
        _ if hit.path == "/" => html("<div id=root></div><script src=/app.js></script>"),
        _ if hit.path == "/app.js" => Reply::new(200, "text/javascript", r#"fetch("/api/me")"#),
        _ if hit.path == "/api/me" => json("{}"),
        _ if hit.path != "/graphql" => status(404),
        body if body.contains("__schema") => json(SCHEMA),
        body if body.contains("shelves { id near { id } }") => {
            json(r#"{"data": {"shelves": [{"id": "7"}]}}"#)
        }
        body if body.contains(r#"(input: {shelfId: \"7\"})"#) => {
            json(r#"{"data": {"shelf": {"id": "7"}}}"#)
        }
        _ => json(r#"{"data": {}, "errors": ["missing an argument"]}"#),
    });
    let run = site.load("").exits(0);
    assert_eq!(run.number("/coverage/tested"), 2.0);
    assert!(run.planned().contains(&"/api/me".into()));
}
