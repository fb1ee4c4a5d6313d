//! The verdicts of `versus`. The changes are large and the tolerances wide, so that no noise decides a test.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use crate::server::shop;
use crate::support::*;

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

/// Serves `/cart` as given, beside two pages that take 4 ms.
fn with_cart(cart: impl Fn(&Hit) -> Reply + Send + Sync + 'static) -> Site {
    Site::new(move |hit| match &*hit.path {
        "/" => links(["/cart", "/about", "/help"]).after(4),
        "/cart" => cart(hit),
        "/about" | "/help" => ok().after(4),
        _ => status(404),
    })
}

fn versus(old: &Site, new: &Site, flags: &str) -> Lobster {
    lobster(format!(
        "versus {} {} --duration 40s --tolerance 50 {flags}",
        old.url, new.url
    ))
}

/// Returns the verdict and the metric of `/cart`.
fn cart(run: &Finished) -> String {
    let rows = run.rows("/comparison/routes", &["route", "verdict", "metric"]);
    rows.iter()
        .find_map(|row| row.strip_prefix("/cart "))
        .unwrap()
        .into()
}

fn caveats(run: &Finished) -> String {
    run.report["caveats"].to_string()
}

#[test]
fn a_route_that_begins_to_hang_is_failing() {
    let new = with_cart(|hit| ok().after(if hit.visit < 4 { 4 } else { 5000 }));
    let run = versus(&with_cart(|_| ok().after(4)), &new, "--timeout 1s").exits(1);
    assert!(cart(&run).starts_with("failing"), "{}", run.out);
}

#[test]
fn one_failure_of_either_build_is_a_caveat() {
    let once = || {
        with_cart(|hit| {
            if hit.visit == 5 {
                status(500)
            } else {
                ok().after(4)
            }
        })
    };
    let steady = || with_cart(|_| ok().after(4));
    for (old, new, side) in [(once(), steady(), "old"), (steady(), once(), "new")] {
        let run = versus(&old, &new, "--concurrency 1").exits(0);
        assert!(caveats(&run).contains(&format!(
            "the {side} build alone failed 1 request, such as /cart"
        )));
    }
}

#[test]
fn answers_that_stall_now_and_then_are_a_slower_tail() {
    let new = with_cart(|hit| ok().after(if hit.visit % 6 == 5 { 120 } else { 4 }));
    let run = versus(&with_cart(|_| ok().after(4)), &new, "").exits(1);
    assert_eq!(cart(&run), "slower tail");
    assert!(!run.out.contains("lock"), "{}", run.out);
}

#[test]
fn a_new_lock_shows_in_bursts() {
    let lock = Mutex::new(());
    let new = with_cart(move |_| {
        let _held = lock.lock().unwrap();
        thread::sleep(Duration::from_millis(20));
        ok()
    });
    let run = versus(&with_cart(|_| ok().after(20)), &new, "").exits(1);
    assert_eq!(cart(&run), "slower concurrent");
}

#[test]
fn an_error_within_the_layout_is_a_caveat_and_never_faster() {
    let table = || with_cart(|_| html("<tr><td>Tea".repeat(30)).after(40));
    let run = versus(
        &table(),
        &with_cart(|_| html("<p>Sorry, try again later".repeat(8)).after(4)),
        "",
    )
    .exits(0);
    assert!(
        cart(&run).starts_with("unchanged") && caveats(&run).contains("/cart with less"),
        "{}",
        run.out
    );
    let run = versus(
        &table(),
        &with_cart(|_| html("<tr><td>Tea".repeat(30)).after(4)),
        "",
    )
    .exits(0);
    assert!(
        cart(&run).starts_with("faster") && caveats(&run) == "[]",
        "{}",
        run.out
    );
}

#[test]
fn routes_that_one_build_lacks_are_gone_or_new() {
    let new = Site::new(|hit| match &*hit.path {
        "/" => links(["/basket", "/about", "/help"]).after(4),
        "/basket" | "/about" | "/help" => ok().after(4),
        _ => status(404),
    });
    let run = versus(&with_cart(|_| ok().after(4)), &new, "").exits(0);
    let rows = run.rows("/comparison/routes", &["route", "verdict"]);
    assert!(
        rows.contains(&"/cart gone".into()) && rows.contains(&"/basket new".into()),
        "{rows:?}"
    );
}

#[test]
fn a_run_too_short_to_decide_most_routes_is_exit_3() {
    let site = || Site::new(|_| links(["/cart", "/about"]).after(100));
    let (old, new) = (site(), site());
    let run = lobster(format!("versus {} {} --duration 500ms", old.url, new.url)).exits(3);
    assert!(
        cart(&run).starts_with("undecided") && !caveats(&run).contains("tolerance"),
        "{}",
        run.out
    );
}

#[test]
fn a_cost_that_all_routes_share_is_one_finding() {
    let site = |millis| Site::new(move |_| links(["/cart", "/about", "/help"]).after(millis));
    let run = versus(&site(2), &site(20), "").exits(1);
    assert!(
        run.out.contains("routes are slower") && run.out.matches("is slower").count() <= 1,
        "{}",
        run.out
    );
}

#[test]
fn an_accepted_route_is_shown_and_passes() {
    let (old, new) = (with_cart(|_| ok().after(4)), with_cart(|_| ok().after(40)));
    let run = versus(
        &old,
        &new,
        "--accept /cart --output run.json --output run.md",
    )
    .exits(0);
    assert!(
        run.out.contains("/cart is slower, and accepted"),
        "{}",
        run.out
    );
    assert!(
        !run.folder
            .read("run.md")
            .contains(&format!(":{}", new.port))
    );
    let mistyped = versus(&old, &new, "--accept /carts").exits(1);
    assert_eq!(mistyped.err.matches("the nearest is /cart").count(), 1);
}

#[test]
fn the_samples_are_kept_under_verbose_and_compare_ignores_the_mix() {
    let (old, new) = (with_cart(|_| ok().after(4)), with_cart(|_| ok().after(4)));
    let run = versus(&old, &new, "--verbose").exits(0);
    assert!(
        run.folder
            .read("run.samples.json")
            .contains(r#""screen":[{"url""#)
    );
    let saved = run.folder.read("run.json");
    let compared = lobster("compare a.json a.json")
        .file("a.json", saved)
        .exits(0);
    let changes = compared.report["comparison"]["changes"].as_array().unwrap();
    assert!(!changes.is_empty() && changes.iter().all(|change| change["route"].is_string()));
}

#[test]
fn a_sign_in_page_alone_cannot_be_compared() {
    let form = "<form method=post><input name=user><input type=password name=password></form>";
    let site = || {
        Site::new(move |hit| {
            if hit.path == "/login" {
                html(form)
            } else {
                redirect("/login")
            }
        })
    };
    versus(&site(), &site(), "").exits(3).says("--login-url");
}

#[test]
fn a_build_that_cannot_start_again_is_no_plain_pass() {
    let once = format!("mkdir lock && exec {}", shop("old"));
    let run =
        lobster("versus --strict --tolerance 900 --max-depth 0").flag("--start-old", &shop("old"));
    let run = run.flag("--start-new", &once).exits(3);
    assert!(
        caveats(&run).contains("the new build could not be started again"),
        "{}",
        run.out
    );
    assert!(caveats(&run).contains("mkdir"), "{}", run.out);
}

#[test]
fn an_old_build_that_ends_is_no_pass() {
    // The rate makes the comparison outlast the old build.
    let brief = format!("{} & sleep 4; echo out of memory >&2; exit 9", shop("old"));
    let run = lobster("versus --rate 2 --max-depth 0").flag("--start-old", &brief);
    let run = run.flag("--start-new", &shop("old")).exits(3);
    assert!(
        caveats(&run).contains("the old build ended") && caveats(&run).contains("out of memory")
    );
}
