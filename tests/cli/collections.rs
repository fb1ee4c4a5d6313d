//! Postman collections, and the environments of flows.

use serde_json::json;

use crate::support::*;

fn api() -> Site {
    Site::new(|hit| {
        if hit.path == "/session" {
            json(r#"{"token": "t-4711"}"#)
        } else {
            json("{}")
        }
    })
}

#[test]
fn a_collection_runs_with_its_folders_captures_and_inherited_auth() {
    let site = api();
    let script = json!({"exec": ["const data = pm.response.json();", "pm.environment.set('token', data.token);"]});
    let collection = json!({
        "info": {"name": "Shop", "schema": "https://schema.getpostman.com/json/collection/v2.1.0/collection.json"},
        "item": [
            {"name": "sign in", "event": [{"listen": "test", "script": script}],
             "request": {"method": "POST", "url": "{{base}}/session",
                         "body": {"mode": "urlencoded", "urlencoded": [{"key": "user", "value": "a&b"}]}}},
            {"name": "orders", "auth": {"type": "bearer", "bearer": [{"key": "token", "value": "{{token}}"}]},
             "item": [{"name": "order", "request": {"method": "GET",
                 "url": {"raw": "{{base}}/orders/:id", "variable": [{"key": "id", "value": "7"}]}}}]}]});
    let environment =
        json!({"name": "local", "values": [{"key": "base", "value": site.url, "enabled": true}]});
    let run = site
        .load("--from shop.json --env local.json")
        .file("shop.json", collection.to_string());
    let run = run.file("local.json", environment.to_string()).exits(0);
    let sent =
        site.seen(|hit| format!("{} {} {}", hit.path, hit.header("authorization"), hit.body));
    assert_eq!(sent, ["/orders/7 Bearer t-4711 ", "/session  user=a%26b"]);
    assert!(!run.everything().contains("t-4711"));
}

#[test]
fn var_beats_the_private_file_which_beats_the_environment_and_what_is_shared() {
    let flow = |site: &Site, flags: &str| {
        site.load(&format!("--from a.http {flags}"))
            .file("a.http", "GET /{{a}}/{{b}}/{{c}}/{{d}}\n")
            .file(
                "http-client.env.json",
                r#"{"$shared": {"a": "s", "b": "s"}, "dev": {"b": "e", "c": "e"}, "ci": {}}"#,
            )
            .file(
                "http-client.private.env.json",
                r#"{"dev": {"c": "private", "d": "private"}}"#,
            )
    };
    let site = api();
    flow(&site, "").exits(2).says("--env");
    flow(&site, "--env dev --var d=flag").exits(0);
    assert_eq!(site.seen(|hit| hit.path.clone()), ["/s/e/private/flag"]);
}

#[test]
fn json_rows_fill_a_list() {
    let site = api();
    let run = site
        .load("--from list --data rows.json")
        .file("list", "/search?q={{word}}\n");
    run.file("rows.json", r#"[{"word": "a b"}, {"word": 7}]"#)
        .exits(0);
    assert_eq!(
        site.seen(|hit| hit.path.clone()),
        ["/search?q=7", "/search?q=a%20b"]
    );
}
