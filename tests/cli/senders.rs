//! A file's requests are sent as its own client would send them, or the difference is told.

use serde_json::{Value, json};

use crate::support::*;

const KEY: &str = "Zq81kettle7731xx";

/// A request that is named by its path, with the scripts that run before and after it.
fn item(request: &str, before: &str, test: &str) -> Value {
    let (method, path) = request.split_once(' ').unwrap();
    json!({"name": path, "request": {"method": method, "url": format!("http://localhost{path}")}, "event": [
        {"listen": "prerequest", "script": {"exec": before}}, {"listen": "test", "script": {"exec": test}}]})
}

fn plain(request: &str) -> Value {
    item(request, "", "")
}

/// The collection has no `info`, which its last field could be.
fn send(site: &Site, collection: Value, flags: &str) -> Lobster {
    site.load(&format!("--from c.json --concurrency 1 {flags}"))
        .file("c.json", collection.to_string())
}

fn first_paths(site: &Site, count: usize) -> Vec<String> {
    site.hits()
        .into_iter()
        .take(count)
        .map(|hit| hit.path)
        .collect()
}

#[test]
fn jumps_that_are_always_made_are_followed() {
    let site = Site::new(|_| json("{}"));
    let items = [
        item(
            "DELETE /set-up",
            "pm.variables.set('v', 'set'); pm.execution.skipRequest()",
            "",
        ),
        item("GET /a", "", "postman.setNextRequest('/c')"),
        item("GET /b/{{v}}", "", "pm.execution.setNextRequest(null)"),
        item("GET /c", "", "postman.setNextRequest('/b/{{v}}')"),
        plain("DELETE /all"),
    ];
    let run = send(&site, json!({"item": items}), "").exits(0);
    assert_eq!(first_paths(&site, 4), ["/a", "/c", "/b/set", "/a"]);
    assert_eq!(
        run.skipped(),
        ["/all skipped by a script", "/set-up skipped by a script"]
    );
}

#[test]
fn a_stop_on_another_status_fails_the_step_that_gets_it() {
    let stop = "if (pm.response.code !== 200) postman.setNextRequest(null)";
    let collection = json!({"item": [item("GET /a", "", stop), plain("DELETE /b")]});
    let site = Site::new(|_| status(202));
    send(&site, collection.clone(), "")
        .exits(3)
        .says("expected 200");
    assert_eq!(site.count("/b"), 0);
    let site = Site::new(|_| ok());
    send(&site, collection, "").exits(0);
    assert_eq!(first_paths(&site, 2), ["/a", "/b"]);
}

#[test]
fn what_only_a_script_could_decide_is_refused_unless_it_is_left_out() {
    let upload = json!({"request": {"method": "PUT", "url": "/b", "body": {"mode": "file", "file": {"src": "gone.png"}}}});
    for (bad, cause) in [
        (
            item(
                "DELETE /b",
                "if (Math.random() > 0.5) pm.execution.skipRequest()",
                "",
            ),
            "a script decides",
        ),
        (
            item(
                "GET /b",
                "",
                "if (pm.response.json().more) postman.setNextRequest('/a')",
            ),
            "a script decides",
        ),
        (
            item("GET /b", "", "postman.setNextRequest('/b')"),
            "has no loops",
        ),
        (
            item("GET /b", "pm.request.method = 'PUT'", ""),
            "changes its URL or method",
        ),
        (plain("GET /b/{{unknown}}"), "is neither a variable"),
        (
            json!({"request": "http://other.invalid/b"}),
            "goes to one origin",
        ),
        (upload, "gone.png"),
    ] {
        let site = Site::new(|_| ok());
        let collection = json!({"item": [plain("GET /a"), bad]});
        send(&site, collection.clone(), "")
            .exits(2)
            .says("c.json, request 2")
            .says(cause);
        assert!(site.hits().is_empty());
        send(&site, collection, "--exclude ^/b").exits(0);
        assert_eq!(site.seen(|hit| hit.path.clone()), ["/a"]);
    }
}

#[test]
fn a_guarded_store_is_made_only_by_the_answers_that_meet_its_condition() {
    let site = Site::new(|hit| match &*hit.path {
        "/in" => json(r#"{"token": "t-1"}"#),
        "/out" => status(204),
        _ => json("{}"),
    });
    let script = "if (pm.response.code === 204) { pm.collectionVariables.unset('t'); return }
        const body = pm.response.json()
        if (body.token) pm.collectionVariables.set('t', body.token)";
    let items = [
        "/open", "/a?{{t}}", "/in", "/b?{{t}}", "/c?{{t}}", "/out", "/d?{{t}}",
    ]
    .map(|path| plain(&format!("GET {path}")));
    let mut collection =
        json!({"item": items, "event": [{"listen": "test", "script": {"exec": script}}]});
    send(&site, collection.clone(), "")
        .exits(3)
        .says("{{t}} has no value");
    let site_before = site.hits().len();
    collection["variable"] = json!([{"key": "t", "value": "old"}]);
    send(&site, collection, "").exits(0);
    assert_eq!(
        first_paths(&site, site_before + 7)[site_before..],
        ["/open", "/a?old", "/in", "/b?t-1", "/c?t-1", "/out", "/d?"]
    );
}

#[test]
fn a_store_under_an_unknown_condition_is_warned_of_and_refused_if_it_has_a_rival() {
    let site = Site::new(|_| json(r#"{"id": 7}"#));
    let store = "if (isFine()) pm.globals.set('t', pm.response.json().id)";
    let with = |test: &str| json!({"item": [item("GET /a", "", test), plain("GET /b/{{t}}")]});
    send(&site, with(store), "")
        .exits(0)
        .says("is taken to hold");
    assert_eq!(first_paths(&site, 2), ["/a", "/b/7"]);
    send(
        &site,
        with(&format!("{store}; else pm.globals.set('t', '')")),
        "",
    )
    .exits(2)
    .says("depends on a condition");
}

#[test]
fn a_variable_in_a_stronger_scope_hides_a_store_until_it_is_unset() {
    let site = Site::new(|_| ok());
    let items = [
        item("GET /a/{{t}}", "pm.globals.set('t', 'global')", ""),
        item(
            "GET /b/{{t}}",
            "pm.environment.set('t', 'env'); pm.collectionVariables.set('t', 'file')",
            "",
        ),
        item("GET /c/{{t}}", "pm.environment.unset('t')", ""),
    ];
    let collection = json!({"item": items, "variable": [{"key": "t", "value": "file"}]});
    send(&site, collection, "").exits(0);
    assert_eq!(first_paths(&site, 3), ["/a/file", "/b/env", "/c/file"]);
}

#[test]
fn a_test_that_is_not_run_is_warned_of_once() {
    let site = Site::new(|_| json("{}"));
    let test = "pm.test('a', () => { pm.response.to.have.status(200); pm.expect(pm.response.json().ok).to.be.true })";
    let items = [
        plain("GET /a"),
        item("GET /b", "", test),
        item("GET /c", "", test),
    ];
    send(&site, json!({"item": items}), "")
        .exits(0)
        .says("request 2: a test of more than the status is not run (2 such requests in all)");
}

#[test]
fn a_collections_credentials_are_sent_and_shown_nowhere() {
    let in_query =
        json!({"type": "apikey", "apikey": {"key": "appid", "value": KEY, "in": "query"}});
    let secret = |value: String| json!([{"key": "v", "value": value, "type": "secret"}]);
    for (collection, wanted) in [
        (
            json!({"item": [{"request": "/a?appid=0&b=1"}], "auth": in_query}),
            format!("/a?b=1&appid={KEY}"),
        ),
        (
            json!({"item": [{"request": "/bot{{v}}"}], "variable": secret(KEY.into())}),
            format!("/bot{KEY}"),
        ),
        (
            json!({"item": [{"request": "{{v}}"}], "variable": secret(format!("http://localhost/hook/{KEY}"))}),
            format!("/hook/{KEY}"),
        ),
    ] {
        let site = Site::new(|_| ok());
        for flags in ["--verbose", "--dry-run"] {
            assert!(
                !send(&site, collection.clone(), flags)
                    .exits(0)
                    .everything()
                    .contains(KEY)
            );
        }
        assert_eq!(site.seen(|hit| hit.path.clone()), [wanted]);
    }
}

#[test]
fn a_write_that_is_told_to_go_elsewhere_fails_unless_the_flow_expects_that() {
    let site = Site::new(|hit| match &*hit.path {
        "/a" => status(308).header("Location: /a/"),
        _ => ok(),
    });
    let flow = |text: &str| site.load("--from a.http").file("a.http", text);
    flow("POST /a")
        .exits(3)
        .says("HTTP 308 to /a/ asks for the write to be sent again");
    flow("# @status 308\nPOST /a").exits(0);
    flow("### a\nPOST /a\n###\nPOST {{a.response.headers.Location}}").exits(0);
}

#[test]
fn units_and_totals_are_no_data_and_a_price_is_a_number() {
    let site = Site::new(|_| ok());
    let send = |rows: &str| {
        site.load("--from a.http --data rows.csv")
            .file(
                "a.http",
                "PUT /\nContent-Type: application/json\n\n[\"{{name}}\", {{price}}]",
            )
            .file("rows.csv", format!("name,price\n{rows}"))
    };
    let run = send(",USD\nTotal,$12.5\nmug,3\nTotal,15.5\n").exits(0);
    run.says("line 2: this is taken for a row of units")
        .says("line 5: this is taken for a row of totals");
    assert_eq!(
        site.seen(|hit| hit.body.clone()),
        [r#"["Total", 12.5]"#, r#"["mug", 3]"#]
    );
    send("mug,3\njug,15%\n")
        .exits(0)
        .says("line 3: the value of price is no plain number");
}

#[test]
fn a_split_description_is_read_from_its_folder_or_from_the_site() {
    const MAIN: &str =
        "openapi: 3.0.3\npaths:\n  /a: {get: {$ref: a.yaml}}\n  /b: {$ref: ../b.yaml}\n";
    const PART: &str = "parameters: [{name: q, in: query, required: true, example: x}]";
    let site = Site::new(|hit| match &*hit.path {
        "/doc/api.yaml" => html(MAIN),
        "/doc/a.yaml" => html(PART),
        _ => json("{}"),
    });
    for source in ["api.yaml", &format!("{}/doc/api.yaml", site.url)] {
        let run = site
            .load(&format!("--from {source}"))
            .file("api.yaml", MAIN)
            .file("a.yaml", PART);
        let run = run
            .exits(0)
            .says("../b.yaml lies outside the description's folder");
        assert_eq!(run.planned(), ["/a?q=x"]);
    }
    assert_eq!(site.count("/b.yaml"), 0);
}
