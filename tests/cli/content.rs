use crate::support::*;

const PHP_ERROR: &str = "<br />\n<b>Fatal error</b>:  Uncaught PDOException in <b>/srv/index.php</b> on line <b>7</b><br />";
const SIGN_IN: &str = "<title>Sign in</title><form method=post><input name=user><input type=password name=pass></form>";

#[test]
fn an_error_under_status_200_fails_with_an_excerpt() {
    let run = Site::under_load(html(PHP_ERROR)).load("").exits(1);
    assert_eq!(run.error_kinds(), ["content"]);
    assert!(run.rows("/errors", &["error"])[0].contains("Uncaught PDOException"));
    Site::under_load(html(PHP_ERROR))
        .load("--no-content-checks")
        .exits(0);
}

#[test]
fn a_page_that_quotes_an_error_passes() {
    let manual = format!(
        "<h1>Errors</h1><pre>{}</pre>",
        PHP_ERROR.replace('<', "&lt;")
    );
    Site::new(move |_| html(&manual)).load("").exits(0);
}

#[test]
fn a_graphql_answer_with_errors_fails() {
    let site = Site::new(|_| json(r#"{"data": null, "errors": [{"message": "no such field"}]}"#));
    let run = site
        .load("--method POST")
        .flag("--body", r#"{"query": "query Cart { cart }"}"#)
        .exits(1);
    assert_eq!(
        run.rows("/routes", &["route", "failures"]),
        ["POST / (Cart) 20"]
    );
}

#[test]
fn expect_and_reject_judge_their_own_route_and_an_unknown_one_is_refused() {
    let site = Site::new(|hit| {
        if hit.path == "/" {
            links(["/cart"])
        } else {
            html("<h1>Sold out</h1>")
        }
    });
    site.load("--expect /cart:Sold --reject /:Sold").exits(0);
    let run = site.load("--reject Sold").exits(1);
    assert_eq!(
        run.rows("/routes", &["route", "failures"]),
        ["/ 0", "/cart 10"]
    );
    site.load("--expect /crat:Sold").exits(2).says("/cart");
}

#[test]
fn a_page_that_failed_in_the_crawl_is_loaded_first() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => links((0..50).map(|n| format!("/items/{n}"))),
        "/items/41" => status(500),
        _ => ok(),
    });
    site.load("--requests 2").exits(1);
    assert_eq!(site.count("/items/41"), 2);
}

#[test]
fn credentials_that_only_reach_the_sign_in_page_are_exit_3() {
    let site = Site::new(|hit| {
        if hit.path == "/login" {
            html(SIGN_IN)
        } else {
            redirect("/login")
        }
    });
    site.load("")
        .env("LOBSTER_AUTH_COOKIE", "sid=stale-4711")
        .exits(3);
    assert!(!site.load("").exits(0).rows("/caveats", &[]).is_empty());
}

#[test]
fn a_caveat_stands_in_every_format_and_strict_makes_it_exit_3() {
    let site = Site::new(|_| redirect("/elsewhere"));
    let run = site
        .load("--method GET --quiet --output run.json --output run.xml --output run.md --output run.html")
        .exits(0);
    let caveat = run.report["caveats"][0].as_str().unwrap();
    let opening = caveat.split([';', ',']).next().unwrap();
    assert!(
        opening.contains("redirect") && run.out.contains(opening),
        "{}",
        run.out
    );
    for file in ["run.xml", "run.md", "run.html"] {
        assert!(run.folder.read(file).contains(opening), "{file}");
    }
    site.load("--method GET --strict").exits(3).says("--strict");
}
