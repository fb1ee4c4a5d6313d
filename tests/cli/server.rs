use std::net::TcpStream;

use crate::support::*;

pub fn shop(build: &str) -> String {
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
