use std::fs;

use serde_json::Value;

use crate::support::*;

/// Written by the first release. It must open whole in every later one, so it is never regenerated.
const FORMAT_1: &str = include_str!("../fixtures/format-1.json");

/// Whether every field of `old` is in `new`, with the same value.
fn holds(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => old
            .iter()
            .all(|(key, old)| new.get(key).is_some_and(|new| holds(new, old))),
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| holds(new, old))
        }
        _ => new == old,
    }
}

#[test]
fn a_format_1_report_opens_whole_everywhere() {
    let run = lobster(format!("report old.json {ALL_OUTPUTS}"))
        .file("old.json", FORMAT_1)
        .exits(1);
    assert!(holds(&run.report, &serde_json::from_str(FORMAT_1).unwrap()));
    assert!(
        ["run.html", "run.xml", "run.md"]
            .iter()
            .all(|name| run.folder.read(name).contains("/search?q"))
    );
    lobster("compare old.json old.json")
        .file("old.json", FORMAT_1)
        .exits(0);
    assert_eq!(
        lobster("--from old.json --dry-run")
            .file("old.json", FORMAT_1)
            .exits(0)
            .planned(),
        run.planned()
    );
}

#[test]
fn a_file_that_is_no_report_of_this_format_is_refused_by_name() {
    let later = FORMAT_1.replace("\"format_version\": 1", "\"format_version\": 2");
    lobster("report f.json")
        .file("f.json", later)
        .exits(2)
        .says("f.json")
        .says("format version 2");
    lobster("report f.json")
        .file("f.json", &FORMAT_1[..900])
        .exits(2)
        .says("f.json")
        .says("line");
    lobster("report f.json")
        .file("f.json", "{}")
        .exits(2)
        .says("not a Lobster JSON report");
}

#[test]
fn a_route_has_its_own_targets() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => links(["/p/1", "/p/2", "/search?q=a"]),
        "/search?q=a" => ok().after(30),
        _ => ok(),
    });
    let run = site
        .load("--mix urls --target /search?q:p50_response_time_ms=20 --target /p/{id}:error_rate=0")
        .exits(1);
    assert_eq!(
        run.rows("/routes", &["route", "urls", "requests"]),
        ["/ 1 5", "/p/{id} 2 10", "/search?q 1 5"]
    );
    let checks = [
        "/p/{id} error_rate true",
        "/search?q p50_response_time_ms false",
        "success_rate true",
    ];
    assert_eq!(
        run.rows("/performance_validation/checks", &["name", "passed"]),
        checks
    );
    assert!(
        site.load("--target /search:error_rate=0")
            .exits(1)
            .out
            .contains("the nearest is /search?q")
    );
}

#[test]
fn text_from_the_site_stays_text_in_every_format() {
    let site = Site::under_load(redirect(
        "/</script><img src=x>{{style}}]]>[a](b)|\u{9b}2J\u{202e}",
    ));
    let run = site
        .load(&format!("{ALL_OUTPUTS} --verbose --user-agent <b>"))
        .exits(1);
    let texts = [
        run.out.clone(),
        run.err.clone(),
        run.folder.read("run.html"),
        run.folder.read("run.xml"),
        run.folder.read("run.md"),
    ];
    assert!(
        texts
            .iter()
            .all(|text| !text.contains(['\u{9b}', '\u{202e}', '\x1b']))
    );
    assert!(
        texts[2..]
            .iter()
            .all(|text| !text.contains("<img") && !text.contains("]]>"))
    );
    assert!(texts[2].contains("&lt;img src=x&gt;{{style}}") && texts[4].contains("\\[a\\](b)\\|"));
}

#[test]
fn output_paths_are_checked_first_and_folders_are_created() {
    let site = Site::linking(&[]);
    site.load("--output file/run.json")
        .file("file", "")
        .exits(2)
        .says("file/run.json");
    site.load("--output run.pdf").exits(2).says(".html");
    assert!(site.log().is_empty());
    let run = site.load("--output a/b/run.json").exits(0);
    assert_eq!(fs::read_dir(run.folder.0.join("a/b")).unwrap().count(), 2);
}

#[test]
fn one_failed_write_loses_neither_the_other_files_nor_the_summary() {
    let site = Site::new(|_| ok().after(50));
    let running = site
        .load("--concurrency 1 --output gone/run.xml --output run.json")
        .start();
    site.await_hits(1);
    fs::create_dir(running.folder.0.join("gone/run.xml")).unwrap();
    let run = running.exits(3).says("gone/run.xml");
    assert!(run.number("/total_requests") == 20.0 && run.out.contains("PASS"));
}

#[test]
fn stdout_can_be_json_alone_or_the_verdict_alone() {
    let site = Site::linking(&[]);
    let json: Value = serde_json::from_str(&site.load("--output -").exits(0).out).unwrap();
    assert_eq!(json["total_requests"], 20);
    let quiet = site.load("--quiet").exits(0);
    assert_eq!(
        (&*quiet.out, &*quiet.err),
        ("PASS: the target was met\n", "")
    );
}

#[test]
fn a_report_does_not_grow_with_the_number_of_requests() {
    let site = Site::linking(&[]);
    let [few, many] = [200, 10_000].map(|count| {
        site.load(&format!("--requests {count}"))
            .exits(0)
            .folder
            .read("run.json")
            .len()
    });
    assert!(many < 3 * few, "{few} bytes, then {many}");
}

#[test]
fn a_report_that_replaces_a_private_file_stays_private() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::new();
    let path = folder.0.join("private.md");
    std::fs::write(&path, "old").unwrap();
    std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o600)).unwrap();
    Site::linking(&[])
        .load(&format!("--output {}", path.display()))
        .exits(0);
    assert!(folder.read("private.md").contains("PASS"));
    assert_eq!(
        std::fs::metadata(&path).unwrap().permissions().mode() & 0o777,
        0o600
    );
}
