use crate::support::*;

const API: &str = r#"{"openapi": "3.0.0", "servers": [{"url": "https://production.invalid/v1"}], "paths": {
    "/pets/{name}": {"get": {"parameters": [{"name": "name", "in": "path", "example": "rex"}]}, "delete": {}},
    "/owners/{id}": {"get": {"parameters": [{"name": "id", "in": "path", "schema": {"type": "integer"}}]}}}}"#;

#[test]
fn a_list_sends_its_methods_bodies_and_weights() {
    let site = Site::linking(&[]);
    let list = format!("{0}/a\n/a\n/a\nPOST {0}/orders @order.json\n", site.url);
    let run = lobster("--from - --requests 40 --rate 0 --target error_rate=0")
        .stdin(list)
        .file("order.json", "{}\r\n")
        .exits(0);
    assert_eq!(
        (site.count("/a"), site.count("/orders"), site.log().len()),
        (30, 10, 40)
    );
    assert_eq!(
        site.seen(|hit| format!("{} {}{}", hit.method, hit.header("content-type"), hit.body)),
        ["GET ", "POST application/json{}\r\n"]
    );
    assert_eq!(run.rows("/routes", &["route"]), ["/a", "POST /orders"]);
}

#[test]
fn one_url_takes_a_method_and_a_large_body() {
    let site = Site::linking(&[]);
    site.load("--method put --body @b -H Content-Type:text/csv -H Expect:100-continue")
        .file("b", "x".repeat(300_000))
        .exits(0);
    assert_eq!(
        site.seen(|hit| format!(
            "{} {} {}",
            hit.method,
            hit.header("content-type"),
            hit.body.len()
        )),
        ["PUT text/csv 300000"]
    );
}

#[test]
fn an_openapi_document_works_from_a_file_a_url_or_the_bare_site() {
    let site = Site::with_indexes(|hit| match &*hit.path {
        "/openapi.json" => html(API),
        "/v1/pets/rex" => ok(),
        _ => status(404),
    });
    for flags in [
        "--from api.json",
        &format!("--from {}/openapi.json", site.url),
        "",
    ] {
        let run = site.load(flags).file("api.json", API).exits(0);
        assert_eq!(
            run.rows("/routes", &["route", "requests"]),
            ["/v1/pets/{name} 20"]
        );
        assert_eq!(
            run.skipped()[0],
            "/v1/owners/{id} cannot be filled in: the parameter id has no example, default or enum, and no list gives a value for it"
        );
        assert_eq!(run.rows("/broken_links", &["url"]), [""; 0]);
    }
    assert_eq!(site.seen(|hit| hit.method.clone()), ["GET"]);
}

#[test]
fn a_file_that_may_name_production_never_supplies_the_origin() {
    let site = Site::linking(&[]);
    let other = Site::linking(&[]);
    let har = format!(
        r#"{{"log": {{"entries": [{{"request": {{"method": "GET", "url": "{}/"}}, "response": {{"status": 200}}}}]}}}}"#,
        site.url
    );
    let api = API.replace("https://production.invalid", &site.url);
    for content in [
        har,
        api,
        "/a".into(),
        format!("{}/a\n{}/b", site.url, other.url),
    ] {
        lobster("--from f --requests 1")
            .file("f", content)
            .exits(2)
            .says("give the URL");
    }
    site.load(&format!("--from {}/openapi.json", other.url))
        .exits(2)
        .says("download it first");
    assert!(site.log().is_empty() && other.log().is_empty());
}

#[test]
fn a_list_that_the_site_serves_is_not_obeyed() {
    let site = Site::new(|_| html("POST /upload @/etc/hostname"));
    site.load(&format!("--from {}/list", site.url))
        .exits(2)
        .says("not an OpenAPI document");
    assert_eq!(site.count("/upload"), 0);
}

#[test]
fn a_gzipped_log_keeps_its_most_requested_urls_in_proportion() {
    let line = |path: &str| {
        format!("127.0.0.1 - - [03/Mar/2026:10:00:00 +0000] \"GET {path} HTTP/1.1\" 200 1\n")
    };
    let log = [
        line("/rare"),
        line("/hot").repeat(30),
        "garbage\n".into(),
        line("/cold").repeat(10),
        line("/logout").repeat(99),
    ]
    .concat();
    let site = Site::linking(&[]);
    site.load("--from log.gz --max-urls 2")
        .file("log.gz", gzip(log))
        .exits(0)
        .says("1 line not understood")
        .says("--max-urls");
    assert_eq!(
        (site.count("/hot"), site.count("/cold"), site.log().len()),
        (15, 5, 20)
    );
}

#[test]
fn a_dry_runs_report_is_a_fixed_plan_that_still_fails_on_redirects() {
    let site = Site::new(|hit| match hit.visit {
        0 => links(["/a"]),
        _ if hit.path == "/a" => redirect("/login"),
        _ => links(["/new"]),
    });
    let plan = site.crawl("").exits(0);
    let run = lobster(format!("--from {} --requests 4 --rate 0", plan.saved())).exits(1);
    assert_eq!(
        (run.planned(), run.rows("/errors", &["url", "kind"])),
        (plan.planned(), vec!["/a redirect".into()])
    );
}

#[test]
fn a_recording_or_log_of_several_hosts_keeps_the_one_under_test_and_says_so() {
    let site = Site::linking(&[]);
    let log = ["docs.test /a", "docs.test /a", "shop.test /b"].map(|line| {
        let (host, path) = line.split_once(' ').unwrap();
        format!("at=info method=GET path={path} host={host} status=200\n")
    });
    let run = site
        .crawl("--from log")
        .file("log", log.concat())
        .exits(0)
        .says("several hosts");
    assert_eq!(run.planned(), ["/a"]);
    assert_eq!(
        site.crawl("--from log -H Host:shop.test")
            .file("log", log.concat())
            .exits(0)
            .planned(),
        ["/b"]
    );
}

#[test]
fn the_headers_of_a_list_or_a_curl_command_are_sent_and_never_shown() {
    for file in [
        "GET /me\nAuthorization: Bearer listed-4711\n",
        "curl http://shop.test/me -H 'authorization: Bearer listed-4711'",
    ] {
        let site = Site::new(|hit| {
            if hit.header("authorization") == "Bearer listed-4711" {
                ok()
            } else {
                status(401)
            }
        });
        assert!(
            !site
                .load("--from f")
                .file("f", file)
                .exits(0)
                .everything()
                .contains("listed-4711")
        );
    }
}
