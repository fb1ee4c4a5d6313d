//! What scripts written against a release rely on. Entries here are added, and never changed or removed.

use serde_json::{Value, json};

use crate::support::*;

const FORMAT_1: &str = include_str!("../fixtures/format-1.json");
const COOKIE_JAR: &str = "127.0.0.1\tFALSE\t/\tFALSE\t0\tjar\t1\n";
const FORM: &str = "<form method=post><input name=who><input type=password name=word></form>";

/// Options that go together in one run. `{url}` and `{port}` are the site's.
fn option_sets() -> Vec<(&'static str, Value)> {
    let load = json!({"url": "{url}", "duration": "30s", "requests": 4, "rate": 500, "concurrency": 2, "timeout": "9s",
        "warmup": "10ms", "respect_429": false, "no_keepalive": true, "no_compression": true, "latency_correction": true,
        "target": "error_rate=0", "shard": "1/1", "start_at": "2020-01-01T00:00:00Z", "verbose": true, "no_progress": true});
    let crawl = json!({"url": "{url}", "dry_run": true, "max_depth": 2, "follow_links": true, "max_urls": 50, "include": "/",
        "exclude": "^/no", "assets": true, "ignore_robots": true, "no_sitemap": true, "follow_action_links": true,
        "crawl_concurrency": 2, "crawl_rate": 500, "crawl_timeout": "30s", "quiet": true, "user_agent": "Old/1"});
    let one = json!({"url": "{url}", "method": "POST", "body": "a=1", "stages": "0s:50,200ms:50", "header": "X-A:1",
        "auth_type": "header", "auth_header": "X-Key:k", "target": "error_rate=0", "cookie_file": "jar"});
    let listed = json!({"url": "{url}", "from": "list", "requests": 2, "rate": 0, "queue_size": 9, "baseline": "old.json",
        "tolerance": 50, "allow_private_ips": true, "compare": "Ghost", "target": "error_rate=0", "auth_token_stdin": true});
    let signed_in = json!({"url": "{url}", "dry_run": true, "login_url": "/login", "auth_username": "ann",
        "auth_password_stdin": true, "login_username_field": "who", "login_password_field": "word"});
    let network = json!({"url": "{url}", "dry_run": true, "insecure_skip_verify": true, "proxy": "127.0.0.1:{port}",
        "resolve": "shop.localhost:{port}:127.0.0.1", "ca_cert": "ca.pem", "client_cert": "ca.pem", "client_key": "key.pem"});
    let search = json!({"url": "{url}", "rate": 20, "max_rate": 20, "step_duration": "500ms", "target": "error_rate=0"});
    let runs = [load, crawl, one, listed, signed_in, network].map(|options| ("run", options));
    runs.into_iter().chain([("capacity", search)]).collect()
}

fn shop() -> Site {
    Site::new(|hit| match (&*hit.method, &*hit.path) {
        ("GET", "/login") => html(FORM),
        ("POST", "/login") => redirect("/").header("Set-Cookie: sid=7"),
        _ => ok(),
    })
}

fn with_files(lobster: Lobster, identity: &Identity) -> Lobster {
    let lobster = lobster
        .file("jar", COOKIE_JAR)
        .file("list", "/\n")
        .file("old.json", FORMAT_1);
    lobster
        .file("ca.pem", &identity.certificate)
        .file("key.pem", &identity.key)
        .stdin("hush-4711\n")
}

/// The options that a report's `settings` leaves out, or spells another way.
fn is_unrecorded(key: &str) -> bool {
    let keys = "url target verbose no_progress quiet allow_private_ips compare follow_links";
    keys.split(' ').any(|unrecorded| unrecorded == key)
}

#[test]
fn every_released_option_works_as_a_flag_and_as_a_config_key() {
    let identity = Identity::new();
    for (command, options) in option_sets() {
        let site = shop();
        let config = options
            .to_string()
            .replace("{url}", &site.url)
            .replace("{port}", &site.port.to_string());
        let options: serde_json::Map<String, Value> = serde_json::from_str(&config).unwrap();
        let flag = |(key, value): (&String, &Value)| {
            format!(
                "-{}={} ",
                key.replace('_', "-"),
                value.as_str().map_or(value.to_string(), Into::into)
            )
        };
        let flags: String = options.iter().map(flag).collect();
        let by_flag = with_files(lobster(format!("{command} {flags}")), &identity).exits(0);
        let by_key = with_files(lobster(format!("{command} --config c.json")), &identity);
        let by_key = by_key.file("c.json", config).exits(0);
        for key in options.keys().filter(|key| !is_unrecorded(key)) {
            assert!(
                !by_flag.report["settings"][key].is_null(),
                "{key} had no effect"
            );
            let key = if key == "queue_size" { "max_urls" } else { key };
            assert!(
                !by_key.report["settings"][key].is_null(),
                "{key} had no effect in a config"
            );
        }
    }
}

#[test]
fn the_go_tools_keys_and_every_released_target_work() {
    let site = shop();
    let config = json!({"base_url": site.url, "output_file": "old-name.json", "requests": 3, "rate": 0, "headers": {"X-A": "1"},
        "auth": {"type": "basic", "username": "ann", "password": "pw", "token": "t", "cookies": {"c": "2"},
                 "headers": {"X-B": "3"}, "cookie_file": "jar"},
        "performance_targets": {"requests_per_second": 0, "avg_response_time_ms": 9e4, "p50_response_time_ms": 9e4,
            "p95_response_time_ms": 9e4, "p99_response_time_ms": 9e4, "success_rate": 100, "error_rate": 0,
            "max_broken_links": 0, "min_urls": 1, "routes": {"/": {"error_rate": 0}}}});
    let run = lobster("--config c.json")
        .file("c.json", config.to_string())
        .file("jar", COOKIE_JAR)
        .exits(0);
    assert_eq!(run.number("/performance_validation/targets_met"), 10.0);
    let sent = site.seen(|hit| {
        ["authorization", "cookie", "x-a", "x-b"]
            .map(|name| hit.header(name))
            .join("|")
    });
    assert_eq!(sent, ["Basic YW5uOnB3|jar=1; c=2|1|3"]);
}

#[test]
fn every_released_variable_works() {
    for (flags, variable, value, header, wanted) in [
        (
            "--auth-username ann",
            "LOBSTER_AUTH_PASSWORD",
            "pw",
            "authorization",
            "Basic YW5uOnB3",
        ),
        ("", "LOBSTER_AUTH_TOKEN", "t", "authorization", "Bearer t"),
        ("", "LOBSTER_AUTH_COOKIE", "a=1", "cookie", "a=1"),
    ] {
        let site = shop();
        site.crawl(flags).env(variable, value).exits(0);
        assert_eq!(site.seen(|hit| hit.header(header).into()), [wanted]);
    }
    // The name is pinned to loopback, so a variable that did not work could still reach no other host.
    let site = shop();
    let named = |scheme| {
        lobster(format!(
            "{scheme}://shop.test:{0} --resolve shop.test:{0}:127.0.0.1 --dry-run",
            site.port
        ))
    };
    for variable in ["http_proxy", "all_proxy", "ALL_PROXY"] {
        named("http")
            .env(variable, &site.url)
            .exits(0)
            .says(&format!("(from {variable})"));
    }
    for variable in ["https_proxy", "HTTPS_PROXY"] {
        named("https")
            .env(variable, "socks5://127.0.0.1")
            .exits(2)
            .says(variable);
    }
    for variable in ["no_proxy", "NO_PROXY"] {
        assert!(
            !named("http")
                .env("http_proxy", &site.url)
                .env(variable, "shop.test")
                .exits(0)
                .err
                .contains("proxy")
        );
    }
}

#[test]
fn a_tls_handshake_needs_a_trusted_certificate() {
    let identity = Identity::new();
    let site = Site::over_tls(&identity, |_| ok());
    site.load("").exits(3).says("--ca-cert");
    assert!(site.log().is_empty());
    site.load("--ca-cert ca.pem")
        .file("ca.pem", &identity.certificate)
        .exits(0);
    site.load("")
        .file("ca.pem", &identity.certificate)
        .env("SSL_CERT_FILE", "ca.pem")
        .exits(0);
    assert_eq!(site.count("/"), 42);
}

#[test]
fn a_format_1_report_is_a_shard_and_a_baseline() {
    let shard = FORMAT_1.replacen("\"settings\": {", "\"settings\": {\"shard\": \"1/1\",", 1);
    let merged = lobster("merge old.json").file("old.json", shard).exits(1);
    let old: Value = serde_json::from_str(FORMAT_1).unwrap();
    assert_eq!(
        (
            &merged.report["total_requests"],
            &merged.report["latency_ms"]
        ),
        (&old["total_requests"], &old["latency_ms"])
    );

    let run = Site::linking(&["/about"])
        .load("--baseline old.json")
        .file("old.json", FORMAT_1)
        .exits(0);
    assert!(
        run.rows("/comparison/changes", &["route", "metric"])
            .contains(&"/about success_rate".into())
    );
}

#[test]
fn a_report_of_0_2_opens_whole_and_is_a_plan_and_a_baseline() {
    check_released_report(include_str!("../fixtures/release-0.2.json"), 0);
}

#[test]
fn a_versus_report_of_0_3_opens_whole_and_is_a_plan_and_a_baseline() {
    check_released_report(include_str!("../fixtures/release-0.3.json"), 1);
}

fn check_released_report(saved: &str, code: i32) {
    let old: Value = serde_json::from_str(saved).unwrap();
    let again = lobster("report old.json")
        .file("old.json", saved)
        .exits(code)
        .report;
    let mut waiting = vec![(String::new(), &old)];
    while let Some((place, value)) = waiting.pop() {
        match value {
            Value::Object(fields) => waiting.extend(
                fields
                    .iter()
                    .map(|(key, one)| (format!("{place}/{key}"), one)),
            ),
            Value::Array(items) => waiting.extend(
                items
                    .iter()
                    .enumerate()
                    .map(|(at, one)| (format!("{place}/{at}"), one)),
            ),
            Value::Number(number) => {
                let now = again.pointer(&place).and_then(Value::as_f64);
                assert!(
                    now.is_some_and(|now| (now - number.as_f64().unwrap()).abs() < 1e-6),
                    "{place}"
                );
            }
            _ => assert_eq!(again.pointer(&place), Some(value), "{place}"),
        }
    }
    let plan = Site::linking(&[])
        .crawl("--from old.json")
        .file("old.json", saved)
        .exits(0);
    assert_eq!(plan.report["urls_discovered"], old["urls_discovered"]);
    lobster("compare old.json old.json")
        .file("old.json", saved)
        .exits(0);
}

#[test]
fn the_short_flags_are_their_long_ones() {
    let site = shop();
    let run = lobster(format!(
        "{} -c 2 -n 3 -z 9s -r 50 -X HEAD -k -H X-A:1 --target error_rate=0",
        site.url
    ))
    .exits(0);
    let settings =
        ["concurrency", "requests", "rate"].map(|key| run.number(&format!("/settings/{key}")));
    assert_eq!(
        (settings, site.seen(|hit| hit.method.clone())),
        ([2.0, 3.0, 50.0], vec!["HEAD".into()])
    );
    lobster(format!("{} -q 5", site.url))
        .exits(2)
        .says("--rate");
}
