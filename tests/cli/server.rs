use std::collections::HashMap;
use std::net::TcpStream;
use std::sync::{Arc, Mutex};

use crate::support::*;

fn shop(build: &str) -> String {
    format!("'{}' demo --serve {build}", env!("CARGO_BIN_EXE_lobster"))
}

fn is_listening(run: &Finished) -> bool {
    let url = run.report["base_url"].as_str().unwrap();
    TcpStream::connect(url.trim_start_matches("http://").trim_end_matches('/')).is_ok()
}

#[test]
fn a_started_app_is_tested_measured_and_stopped() {
    let run = lobster("--requests 60 --rate 50 --target error_rate=0")
        .flag("--start", &shop("old"))
        .exits(0);
    assert!(!is_listening(&run));
    assert!(run.number("/routes/0/server_timing_ms/db") > 0.0);
    if cfg!(target_os = "linux") {
        assert!(
            run.number("/server/cpu_ms_per_request") > 0.1
                && run.number("/server/memory_mb/peak") > 1.0
        );
    }
}

#[test]
fn an_app_that_exits_is_exit_3_with_its_last_output() {
    lobster("")
        .flag("--start", "echo no such table >&2; exit 4")
        .exits(3)
        .says("no such table");
}

#[test]
fn a_port_that_is_taken_is_never_tested_in_the_apps_place() {
    let site = Site::linking(&[]);
    site.load("").flag("--start", &shop("old")).exits(3);
    assert_eq!(site.hits().len(), 0);
}

#[test]
fn waiting_for_an_app_ends_at_its_limit() {
    let closed = ClosedPort::new();
    lobster(format!("127.0.0.1:{} --wait 300ms", closed.port))
        .exits(3)
        .says("--wait");
}

fn build(cart: fn() -> Reply) -> Site {
    Site::new(move |hit| match &*hit.path {
        "/" => links(["/cart"]).after(4),
        _ => cart(),
    })
}

#[test]
fn versus_names_the_route_that_got_slower_or_fails() {
    let old = build(|| ok().after(4));
    for (cart, verdict) in [
        ((|| ok().after(40)) as fn() -> Reply, "slower"),
        (|| status(500), "failing"),
    ] {
        let run = lobster(format!(
            "versus {} {} --duration 20s --tolerance 100",
            old.url,
            build(cart).url
        ))
        .exits(1);
        assert_eq!(
            run.rows("/comparison/routes", &["route", "verdict"])
                .iter()
                .filter(|row| row.ends_with(verdict))
                .collect::<Vec<_>>(),
            [&format!("/cart {verdict}")]
        );
    }
}

#[test]
fn versus_finds_the_one_url_of_many_that_the_new_build_breaks() {
    let build = |last_status: u16| {
        Site::new(move |hit| match &*hit.path {
            "/" => links((0..400).map(|n| format!("/items/{n}"))).after(4),
            "/items/399" if last_status != 200 => status(last_status),
            _ => ok().after(4),
        })
    };
    let old = build(200);
    for broken in [build(500), build(404)] {
        let run = lobster(format!(
            "versus {} {} --duration 20s --tolerance 100",
            old.url, broken.url
        ))
        .exits(1);
        assert!(
            run.out.contains("/items/{id} is failing") && run.out.contains("/items/399"),
            "{}",
            run.out
        );
    }
}

#[test]
fn what_only_the_first_of_two_builds_answers_is_no_difference() {
    // Each route's answer has a field for every other request, whichever build gets it.
    let turns = Arc::new(Mutex::new(HashMap::<String, bool>::new()));
    let [old, new] = [turns.clone(), turns].map(|turns| {
        Site::new(move |hit| {
            let mut turns = turns.lock().unwrap();
            let is_first = turns.entry(hit.path.clone()).or_default();
            *is_first = !*is_first;
            json(if *is_first {
                r#"{"id": 1, "fresh": true}"#
            } else {
                r#"{"id": 1}"#
            })
        })
    });
    let folder = Folder::new();
    let list = folder.0.join("urls.txt");
    std::fs::write(
        &list,
        (0..400)
            .map(|n| format!("/r{}/{n}\n", n % 100))
            .collect::<String>(),
    )
    .unwrap();
    let run = lobster(format!(
        "versus {} {} --duration 30s --tolerance 900 --concurrency 1",
        old.url, new.url
    ));
    let run = run.flag("--from", list.to_str().unwrap()).exits(0);
    assert!(!run.out.contains("fresh"), "{}", run.out);
}

#[test]
#[cfg(target_os = "linux")]
fn a_daemon_of_the_app_ends_even_when_lobster_is_killed() {
    let closed = ClosedPort::new();
    let start = lobster(format!("127.0.0.1:{}", closed.port)).env("PATH", "/usr/bin:/bin");
    let mut running = start
        .flag(
            "--start",
            "(setsid sleep 60 & echo $! > part; mv part pid); sleep 60",
        )
        .start();
    let eventually = |is_done: &dyn Fn() -> bool| {
        (0..1000).any(|_| {
            is_done()
                || (
                    std::thread::sleep(std::time::Duration::from_millis(10)),
                    false,
                )
                    .1
        })
    };
    assert!(eventually(&|| running.folder.0.join("pid").exists()));
    let daemon = std::path::Path::new("/proc").join(running.folder.read("pid").trim());
    assert!(daemon.exists());
    running.signal("KILL");
    running.child.wait().unwrap();
    assert!(eventually(&|| !daemon.exists()));
}
